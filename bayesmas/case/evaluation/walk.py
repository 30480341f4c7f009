"""One pass over all of a case's parameters, each within the scope of its owner."""

from dataclasses import dataclass
from typing import Any

from bayesmas.case.axes import Scope
from bayesmas.case.components import Fleet, Population
from bayesmas.case.evaluation.evaluate import Evaluator

_BIOLOGY = frozenset({"year", "season", "area", "sex", "age"})


@dataclass(frozen=True)
class Source:
    """One series of data: its options, the gear that took it if any, and its checked rows."""

    name: str
    path: str
    gear: str | None
    series: Any
    rows: Any
    prepared: Any
    count: int

    @property
    def fitted(self) -> bool:
        return bool(self.series.use and self.series.weight > 0 and self.count > 0)


def path_of(case: Any, gear: str) -> str:
    return f"{'fleets' if gear in case.fleets else 'surveys'}.{gear}"


def everywhere(case: Any) -> Scope:
    free = _BIOLOGY | {"population"} | ({"morph"} if case.named_morphs else set())
    return Scope({d: v for d, v in case.labels.items() if d != "fleet"}, free)


def gear_scope(case: Any, name: str) -> Scope:
    areas = case.gears[name].areas or case.areas
    return everywhere(case).only(fleet=[name], area=[a for a in case.areas if a in areas])


def population_scope(case: Any, name: str) -> Scope:
    habitat = case.populations[name].habitat or case.areas
    scope = everywhere(case)
    scope = scope.over(*scope.free - {"population"})
    return scope.only(population=[name], area=[a for a in case.areas if a in habitat])


def population(evaluator: Evaluator, name: str) -> Population:
    case = evaluator.case
    spec, scope = case.populations[name], population_scope(case, name)
    recruitment = spec.recruitment
    if recruitment.distribution is None:
        stays = recruitment.curves == "area" or len(scope.labels["area"]) == 1
        default = recruitment.model_validate(
            {**dict(recruitment), "distribution": "stay" if stays else {"prior": "dirichlet"}}
        )
        spec = spec.model_copy(update={"recruitment": default})
    return evaluator.component(spec, f"populations.{name}", scope)


def gear(evaluator: Evaluator, name: str, common_f: bool) -> Any:
    """`common_f`: whether one F serves all the gear's areas."""
    case = evaluator.case
    spec, path, scope = case.gears[name], path_of(case, name), gear_scope(case, name)
    rates = ("fishing", "initial_f") if isinstance(spec, Fleet) else ()
    single = scope.only(area=scope.labels["area"][:1]) if common_f else scope
    shapes = evaluator.component(spec, path, scope, skip=("data", *rates))
    return shapes.model_copy(update={n: evaluator.field(spec, n, path, single) for n in rates})


def series(evaluator: Evaluator, source: Source) -> Any:
    case = evaluator.case
    owner = gear_scope(case, source.gear) if source.gear else everywhere(case)
    spec = source.series
    evaluator.source = source
    return evaluator.component(spec, source.path, spec.scope(owner), skip=spec.unused_fields())
