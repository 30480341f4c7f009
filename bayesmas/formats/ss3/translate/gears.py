"""The fleets and surveys of a model, with all their data."""

from bayesmas.formats.ss3.translate import fishing, indices, samples, weights
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.selectivity import gear
from bayesmas.formats.ss3.translate.tags import tags

_SERIES = (
    indices.index,
    indices.discards,
    samples.length_compositions,
    samples.age_compositions,
    samples.size_compositions,
    samples.mean_sizes,
    samples.mean_sizes_at_age,
)


def gears_and_data(draft: Draft) -> Keys:
    keys: Keys = {"fleets": {}, "surveys": {}}
    for number, fleet in draft.data.fleets.items():
        keys["fleets" if fleet.catches else "surveys"][draft.names[number]] = _gear(draft, number)
    keys["compatibility"] = fishing.hybrid_f(draft)
    return keys | {"data": fishing.ballpark(draft) | tags(draft), "units": _units(draft)}


def _units(draft: Draft) -> Keys:
    """Spawning output has whatever units the fecundity gives it."""
    return {"biomass": "t", "recruitment": "thousands", "length": "cm", "weight": "kg"}


def _gear(draft: Draft, number: int) -> Keys:
    fleet, keys, data = draft.data.fleets[number], gear(draft, number), {}
    if fleet.catches:
        keys |= fishing.fishery(draft, number)
        data = keys["data"]
    for series in _SERIES:
        data |= series(draft, number)
    if len(draft.areas) > 1 and not indices.sees_all_areas(draft, number):
        keys["areas"] = f"area_{fleet.area}"
    if draft.files.weights and (fleet.catches or data.get("index", {}).get("units") == "biomass"):
        keys["weight"] = weights.looked_up(draft, number)
    return keys | {"data": data}
