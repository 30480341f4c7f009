"""A case in words: its structure, its data, and every prior, stated or default."""

from collections.abc import Iterator, Mapping
from textwrap import shorten
from typing import Any, Protocol

import numpy as np

from bayesmas.case.axes import Labels
from bayesmas.case.checking.checker import Site
from bayesmas.case.checking.outline import Outline
from bayesmas.case.components import Fleet, Population, Survey
from bayesmas.case.data.table import label
from bayesmas.case.evaluation.evaluate import SCALES
from bayesmas.case.parameters.parameter import By, Deviations, Prior, Varying
from bayesmas.case.spec import Kind, Spec
from bayesmas.errors import listed

_MOST_GAPS = 4
_SCALE_NOTES = {
    "recruitment_scale": "ten times the mean yearly catch in numbers, shared among populations",
    "catchability_scale": "the mean index over three times that many fish, or their weight",
}
_OPTIONS = ("prior", "kind", "by", "start", "phase", "centred", "spread", "hold", "years")
_MOST_LINES = 8


class CaseLike(Protocol):
    """What is described. `Case` shows itself through this module, and so lies above it."""

    name: str
    description: str
    notices: tuple[str, ...]
    areas: tuple[str, ...]
    neighbours: tuple[tuple[str, str], ...] | None

    @property
    def parameters(self) -> Mapping[str, Any]: ...

    @property
    def populations(self) -> Mapping[str, Population]: ...

    @property
    def fleets(self) -> Mapping[str, Fleet]: ...

    @property
    def gears(self) -> Mapping[str, Fleet | Survey]: ...

    @property
    def labels(self) -> Mapping[str, Labels]: ...

    @property
    def outline(self) -> Outline: ...


def _span(labels: Any) -> str:
    numbers = len(labels) > 3 and not isinstance(labels[0], str)
    return (
        f"{label(labels[0])} to {label(labels[-1])}" if numbers else ", ".join(map(label, labels))
    )


def in_words(value: Any) -> str:
    """A parameter or a formula, briefly."""
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, Spec):
        entries = value._entries(isinstance(value, Prior | Deviations))
        name = entries.get("prior") or entries.get("kind") or ""
        shown = {k: v for k, v in entries.items() if k not in _OPTIONS and v is not False}
        return f"{name}({in_words(shown)})"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={in_words(item)}" for key, item in value.items())
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(in_words, value))}]"
    return str(value)


def _formula(value: Any) -> str:
    return value.kind if isinstance(value, Kind) and not isinstance(value, Prior) else ""


def _sets_of_shares(case: CaseLike, spec: Any, *where: str) -> Iterator[str]:
    """A line for each, after the labels at which it applies."""
    if isinstance(spec, Varying):
        yield from _sets_of_shares(case, spec.base, *where, "base")
    elif isinstance(spec, By) and spec.dimension != "to":
        word = "from" if spec.dimension == "area" else spec.dimension
        keys = map(label, case.labels[spec.dimension]) if spec.listed else spec.values
        for key, part in zip(keys, spec.values.values(), strict=False):
            yield from _sets_of_shares(case, part, *where, f"{word} {key}")
    else:
        text = f"to {in_words(spec._entries(False)['to'])}" if isinstance(spec, By) else ""
        text = shorten(text or in_words(spec), 160, placeholder=" ...")
        yield f"{', '.join(where)}: {text}" if where else text


def _shares(case: CaseLike, population: Population) -> Iterator[tuple[str, str]]:
    recruitment, can_move = population.recruitment, len(population.habitat or case.areas) > 1
    stated = {"movement": population.movement if can_move else None}
    for name in ("distribution", "seasons", "exchange"):
        stated[f"recruitment.{name}"] = getattr(recruitment, name)
    for name, spec in stated.items():
        if isinstance(spec, str) and spec in case.parameters:
            lines = list(_sets_of_shares(case, case.parameters[spec], spec))
        else:
            lines = [] if spec is None else list(_sets_of_shares(case, spec))
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = [f"and {len(lines) - _MOST_LINES + 1} more"]
        yield from (("" if i else f"  {name}", line) for i, line in enumerate(lines))


def structure(case: CaseLike) -> Iterator[tuple[str, str]]:
    for dimension, labels in case.labels.items():
        if len(labels) > 1 and dimension not in ("population", "fleet"):
            yield f"{dimension}{'es' if dimension == 'sex' else 's'}", _span(labels)
        if dimension == "area" and case.neighbours is not None:
            yield "neighbours", "; ".join(map(" and ".join, case.neighbours)) or "none"
    parts: dict[str, Any] = {f"population {name}": spec for name, spec in case.populations.items()}
    parts |= {f"{type(gear).__name__.lower()} {name}": gear for name, gear in case.gears.items()}
    for title, spec in parts.items():
        places = getattr(spec, "habitat", ()) or getattr(spec, "areas", ())
        words = [f"{field} {kind}" for field, value in spec if (kind := _formula(value))]
        yield title, "; ".join(([f"in {', '.join(places)}"] if places else []) + words)
        if isinstance(spec, Population):
            yield from _shares(case, spec)


def data(case: CaseLike) -> Iterator[tuple[str, str]]:
    for source in case.outline.sources:
        series, rows = source.series, source.rows
        years = rows.get("year", rows.get("birth_year"))
        words = [f"{source.count} observations"]
        if years is not None and years.notna().any():
            words[0] += f", {label(years.min())} to {label(years.max())}"
        if series.kind == "tag_recoveries":
            released = source.prepared.cohorts.released.sum()
            words += [f"{rows.recovered.sum():,.0f} recoveries of {released:,.0f} fish released"]
        likelihood = getattr(series, "likelihood", None) or getattr(series, "error", None)
        words += filter(
            None, [getattr(series, "units", ""), getattr(likelihood, "kind", likelihood)]
        )
        words += [f"weight {series.weight:g}"] * (series.weight != 1)
        yield source.name, "; ".join(words + ["NOT FITTED"] * (not source.fitted))


def _prior(site: Site) -> str:
    spec, words = site.spec, [in_words(site.spec)]
    if isinstance(spec, Prior):
        allowed = site.domain & spec.support
        if (allowed.lower, allowed.upper) != (spec.support.lower, spec.support.upper):
            words.append(f"cut off to be {allowed}")
        words += ["partially pooled"] * (spec.spread is not None)
    words += [f"{d} {_span(own)}" for d, own in site.labels.items() if len(own) > 1]
    return "; ".join(words)


def priors(case: CaseLike) -> Iterator[tuple[str, str]]:
    texts = {path: _prior(site) for path, site in case.outline.sites.items()}
    yield from texts.items()
    for name in SCALES:
        if any(name in text for text in texts.values()):
            yield name, f"is {_SCALE_NOTES[name]}"


def _gaps_in_catch(case: CaseLike) -> Iterator[str]:
    """Years without a catch mean something, so they are pointed out; in one notice, if many."""
    gaps: dict[str, list[tuple[str, str]]] = {}
    for name, fleet in case.fleets.items():
        source, solved = case.outline.catches.get(name), fleet.fishing.SOLVED
        own = gaps.setdefault(
            "it does not fish" if solved else "its catch is unknown, not zero", []
        )
        missing = np.setdiff1d(case.labels["year"], [] if source is None else source.prepared.year)
        if missing.size and (solved or source is not None):
            own.append((name, _in_years(missing)))
        if source is not None and solved:
            own += [(name, when) for when in _gaps_within_years(source.prepared)]
    for meaning, own in gaps.items():
        if len(own) > _MOST_GAPS:
            places = listed((f'"{name}" {when}' for name, when in own), _MOST_GAPS)
            yield f"Where a fleet has no catch row, {meaning}. That is so of {places}."
        else:
            for name, when in own:
                yield f'The fleet "{name}" has no catch row {when}, so there {meaning}.'


def _gaps_within_years(rows: Any) -> Iterator[str]:
    keys = [key for key in ("season", "area") if rows[key].nunique() > 1]
    for place, own in rows.groupby(keys) if keys else ():
        if missing := sorted({*rows.year} - {*own.year}):
            yield f'for "{", ".join(place)}" {_in_years(missing)}'


def _in_years(years: Any) -> str:
    first, last = label(years[0]), label(years[-1])
    return f"in {first}" if first == last else f"in {len(years)} years from {first} to {last}"


def notices(case: CaseLike) -> Iterator[str]:
    """How the case was understood, where a user might think otherwise."""
    yield from case.notices
    yield from case.outline.tables.notices()
    yield from _gaps_in_catch(case)
    for source in case.outline.sources:
        yield from (f"{source.name}: {n}" for n in source.series.notices(source.prepared, case))
        if source.gear and source.series.use and not len(source.rows):
            yield f'{source.name}: the table "{source.series.table_name}" has no rows to fit.'
    of_data = {source.series.table_name for source in case.outline.sources}
    for table, columns in case.outline.tables.unread.items():
        for column in () if table in of_data else columns:
            yield f'In the table "{table}", nothing reads the column "{column}".'


def sections(case: CaseLike) -> dict[str, list[tuple[str, str]]]:
    """Under each heading, pairs of a name and its description."""
    found = {
        "Structure": structure(case),
        "Data": data(case),
        "Priors": priors(case),
        "Notices": (("", notice) for notice in notices(case)),
    }
    return {title: rows for title, lines in found.items() if (rows := list(lines))}


def describe(case: CaseLike) -> str:
    """The structure, data and priors of a case, as text."""
    lines = [f"{case.name}: {case.description}".rstrip(": ")]
    for title, rows in sections(case).items():
        width = min(max(len(name) for name, _ in rows), 56)
        lines += ["", title, *(f"  {name:<{width}}  {text}".rstrip() for name, text in rows)]
    return "\n".join(lines)
