"""Keys that other keys leave with nothing to do.

A stored case must still open, so these are notices. `Case.replace` refuses to set one.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesmas.case.components import Compatibility, Fleet, Growth, Population, Recruitment, Survey
from bayesmas.case.evaluation.walk import Source
from bayesmas.case.parameters.parameter import By, Deviations
from bayesmas.case.spec import Spec, plain

type Reasons = Iterator[tuple[str, str]]
"""Names of keys with spaces between, and the condition under which they do nothing."""

_SELECTING = "selectivity selectivity_at_length retention retention_at_length"
_SELECTED_UNITS = ("biomass", "numbers")
_OVER_A_SEASON = ("catch", "discards", "equilibrium_catch")
_CITING_A_GEAR = ("sampled_by", "older_sampled_by", "released_by")


def parts(value: Any, path: str = "") -> Iterator[tuple[str, Spec]]:
    """Every part of a case, however deep, with its path."""
    if isinstance(value, By):
        inner = {f"{value.dimension}.{k.lstrip('#')}": v for k, v in value.values.items()}
    elif isinstance(value, Spec):
        yield path, value
        inner = {name: getattr(value, name) for name in type(value).model_fields}
    else:
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
        inner = {str(name): item for name, item in items}
    for name, item in inner.items():
        if isinstance(item, Spec | Mapping | tuple):
            yield from parts(item, f"{path}.{name}".lstrip("."))


def _of_growth(growth: Any, case: Any) -> Reasons:
    if len(case.morphs) == 1:
        yield "morph_ratio", "without several morphs"
    if (rule := getattr(growth, "plus_group", None)) is None:
        return
    settle = any(p.growth is growth and p.settlement_time for p in case.populations.values())
    if case.ages[0] - growth.birth_time >= growth.age_young and not settle:
        yield "length_at_birth", "unless some fish are younger than age_young"
    if rule != "abundance":
        yield "plus_group_start", 'unless plus_group = "abundance"'
    rule = growth.plus_group_start if rule == "abundance" else rule
    if growth.plus_group == "none":
        yield "plus_group_mortality", "without a plus_group"
    if rule in ("none", "linear"):
        yield "oldest_age", 'unless plus_group = "equilibrium"'


def _of_recruitment(recruitment: Recruitment, case: Any) -> Reasons:
    deviations = recruitment.deviations
    if deviations is not None and deviations.years:
        # A random walk takes the first year's own level from initial_sigma too.
        first_other = case.years[0] + (deviations.kind == "random_walk")
        if deviations.years[0] >= first_other:
            yield "initial_sigma", f"unless deviations.years start before {first_other}"


def _of_survey(survey: Survey, case: Any, sources: list[Source]) -> Reasons:
    name = next(name for name, own in case.surveys.items() if own is survey)
    own = [source.series for source in sources if source.gear == name]
    unselected = all(s.kind == "index" and s.units not in _SELECTED_UNITS for s in own)
    if own and unselected:
        mirrored = any(getattr(part, "fleet", None) == name for _, part in parts(case.gears))
        if not mirrored:
            yield _SELECTING, f'for an index of "{own[0].units}", which counts all such fish'


def _of_compatibility(case: Any) -> Reasons:
    populations = case.populations.values()
    if all(own.movement == "stay" and own.sex_change is None for own in populations):
        yield "ageing_first", "without movement or sex change"
    if all(own.recruitment.kind == "mean" for own in populations):
        yield "added_spawners", "without a stock-recruit curve"
    if not any(fleet.fishing.SOLVED for fleet in case.fleets.values()):
        yield "hybrid_f", "unless some fleet's F is solved from its catch"


def _of_fleet(fleet: Fleet, case: Any, sources: list[Source]) -> Reasons:
    name = next(name for name, own in case.fleets.items() if own is fleet)
    own = [source.series for source in sources if source.gear == name]
    if all(s.kind in _OVER_A_SEASON or getattr(s, "units", "") == "f" for s in own):
        cited = (getattr(s.series, key, None) for s in sources for key in _CITING_A_GEAR)
        if name not in cited:
            yield "timing", "without samples or an index of this fleet's fish"


def _reasons(part: Any, case: Any, sources: list[Source]) -> Reasons:
    if isinstance(part, Growth):
        yield from _of_growth(part, case)
    elif isinstance(part, Recruitment):
        yield from _of_recruitment(part, case)
    elif isinstance(part, Compatibility):
        yield from _of_compatibility(case)
    elif isinstance(part, Fleet):
        yield from _of_fleet(part, case, sources)
    elif isinstance(part, Survey):
        yield from _of_survey(part, case, sources)
    elif isinstance(part, Deviations) and part.years is None:
        yield "hold", "without years"
    elif isinstance(part, Population) and all(f.initial_f == 0 for f in case.fleets.values()):
        yield "initial_on_curve", "unless a fleet has an initial_f"
    elif getattr(part, "kind", "") == "double_normal" and part.falling_width is None:
        yield "final plateau", "without a falling_width"


def idle_keys(case: Any, sources: list[Source]) -> dict[str, tuple[Any, str]]:
    """By path, for each that is not at its default: its value, and a sentence about it."""
    found = {}
    for path, part in parts(case):
        fields = type(part).model_fields
        for names, condition in _reasons(part, case, sources):
            for name in names.split():
                if name in fields and (value := getattr(part, name)) != fields[name].default:
                    sentence = f"{path}.{name}: this does nothing {condition}."
                    found[f"{path}.{name}"] = plain(value), sentence
    return found


def newly_idle(before: Any, after: Any, changed: list[str]) -> Iterator[str]:
    """Of those that a change of these paths has itself set."""
    if not after.outline.idle_keys:
        return
    earlier = dict(parts(before))
    for path, (value, sentence) in after.outline.idle_keys.items():
        owner, _, name = path.rpartition(".")
        was = plain(getattr(earlier[owner], name, None)) if owner in earlier else None
        # A key that comes with a whole population or fleet may have been copied from elsewhere.
        inside = any(f"{path}.".startswith(f"{own}.") and own.count(".") > 1 for own in changed)
        if inside and was != value:
            yield sentence
