"""How Stock Synthesis shares its population length bins among the bins of data."""

from typing import Any

import numpy as np

from bayesmas.case.axes import edges
from bayesmas.formats.ss3.data import SizeFrequency
from bayesmas.formats.ss3.translate.draft import SEXES, Draft, Keys
from bayesmas.formats.ss3.translate.terms import constant

BIOMASS = 1
KILOGRAMS, POUNDS, CENTIMETRES, INCHES = 1, 2, 3, 4
TO_METRIC = {KILOGRAMS: 1.0, POUNDS: 0.4536, CENTIMETRES: 1.0, INCHES: 2.54}


def _shared_out(lower: Any, bins: Any, first: int = 0) -> Any:
    """[population bin, data bin], given the lower edges of each, from population bin `first` on.

    It moves on by at most one data bin for each population bin, and splits a population bin
    between at most two. So it lags behind where the data's bins are the narrower.
    """
    shares, last = np.zeros((len(lower), len(bins))), len(bins) - 1
    upper, current = edges(lower)[1:], 0
    for z in range(first, len(lower)):
        if z > first and current < last and lower[z] >= bins[current + 1]:
            current += 1
        if current == last or upper[z] <= bins[current + 1]:
            shares[z, current] = 1
        else:
            above = (upper[z] - bins[current + 1]) / (upper[z] - lower[z])
            shares[z, current : current + 2] = 1 - above, above
    return shares


def _evenly(lower: Any, bins: Any) -> Any:
    """The same, as a case does it by default."""
    width = np.diff(edges(lower))[:, None]
    below = np.clip((np.array(bins[1:]) - np.array(lower)[:, None]) / width, 0, 1)
    return np.diff(below, prepend=0, append=1)


def of_lengths(draft: Draft) -> Keys:
    """The options of length compositions. The first bin loses the fish that straddle its top."""
    bins = draft.data.lengths.bins
    if draft.edges.size < 2:
        return {}
    shares = _shared_out(draft.edges, bins)
    shares[shares[:, 0] != 1, 0] = 0
    if np.allclose(shares, _evenly(draft.edges, bins)):
        return {}
    return _conversion(draft, "length_conversion", [shares], bins)


def labels(method: SizeFrequency) -> list[float]:
    """A negative first bin takes in all smaller fish."""
    return [abs(edge) for edge in method.bins]


def of_sizes(draft: Draft, number: int, method: SizeFrequency) -> Keys:
    """The options of generalised size compositions."""
    weighed = method.scale in (KILOGRAMS, POUNDS)
    if method.scale not in TO_METRIC or (method.units == BIOMASS and not weighed):
        draft.refuse(method.scale, f"size frequencies of units {method.units} on this scale")
        return {}
    bins, by_sex = np.array(labels(method)) * TO_METRIC[method.scale], []
    for sex in range(1, draft.dimensions.sexes + 1 if weighed else 2):
        lower = _weights(draft, sex, draft.edges) if weighed else draft.edges
        # The last population bin that starts below the first bin of the data is counted whole.
        first = int(np.searchsorted(lower[1:], bins[0])) if method.bins[0] >= 0 else 0
        shares = _shared_out(lower, bins, first)
        if method.units == BIOMASS:
            shares = shares * _weights_of_parts(shares, lower, _weights(draft, sex, draft.lengths))
        by_sex.append(shares)
    if not weighed and np.allclose(by_sex[0], _evenly(draft.edges, labels(method))):
        return {}
    return _conversion(draft, f"size_conversion_{number}", by_sex, labels(method))


def _weights(draft: Draft, sex: int, lengths: Any) -> Any:
    biology = draft.control.biology
    for name, lines in biology.seasonal_effects.items():
        if "weight_length" in name and any(x.initial or draft.is_estimated(x) for x in lines):
            draft.refuse(lines[0], "weight frequencies with a seasonal effect on weight")
    names = "weight_length_1", "weight_length_2"
    own = [lines for (of, _), lines in biology.parameters.items() if of == sex]
    if len({tuple(constant(draft, lines[name]) for name in names) for lines in own}) > 1:
        draft.refuse(own[1][names[0]], "weight frequencies with weights that differ by pattern")
    scale, power = (constant(draft, biology.parameters[sex, 1][f"weight_length_{n}"]) for n in "12")
    return scale * lengths**power


def _weights_of_parts(shares: Any, lower: Any, middles: Any) -> Any:
    """A whole population bin has the weight of its middle length, and a part its own middle's."""
    parts = lower[:, None] + (shares.cumsum(axis=1) - shares / 2) * np.diff(edges(lower))[:, None]
    return np.where(shares == 1, middles[:, None], parts)


def _conversion(draft: Draft, table: str, by_sex: list[Any], bins: Any) -> Keys:
    if all(np.array_equal(shares, by_sex[0]) for shares in by_sex):
        by_sex = by_sex[:1]
    draft.tables[table] = [
        ({"sex": sex} if len(by_sex) > 1 else {})
        | {"length": float(draft.edges[z]), "bin": float(bins[k]), "share": float(shares[z, k])}
        for sex, shares in zip(SEXES, by_sex, strict=False)
        for z, k in np.argwhere(shares)
    ]
    if min(shares.min() for shares in by_sex) < 0:
        draft.notice(
            f"Some bins of the data are narrower than the population's. The table {table} shares "
            "fish among them as Stock Synthesis does, which makes some shares negative."
        )
    return {"conversion": table}
