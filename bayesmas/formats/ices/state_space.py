"""The model of a folder that has no configuration, after Nielsen and Berg (2014)."""

from typing import Any

from bayesmas.formats.ices.draft import WALK_NOTICE, Draft
from bayesmas.formats.ices.reader import NO_AGES
from bayesmas.formats.ices.stock import FLEET, Stock

_NOTICE = (
    "F at age is f × selectivity, and both are random walks: f is the part that all ages share, "
    "and mean_f is the mean over ages."
)
_PARAMETERS = {
    "first_f": {"prior": "lognormal", "median": 0.3, "sigma": 1.5},
    "selectivity_sigma": {"prior": "lognormal", "median": 0.1, "sigma": 1},
}
_INITIAL_SIGMA = 3.0
"""So wide that the first year's numbers at age are all but free."""


def suits(stock: Stock) -> bool:
    """It has one fleet, one time of spawning, and only surveys at age."""
    at_age = all(survey.ages != NO_AGES for survey in stock.surveys)
    simple = at_age and len(stock.fleets) == 1 and not stock.tags
    return simple and Draft(stock).has_one_spawning_time


def translate(stock: Stock) -> Draft:
    draft = Draft(stock)
    draft.notices[:0] = _NOTICE, WALK_NOTICE
    draft.parameters |= _PARAMETERS
    draft.analysis["mean_recruitment"] = "geometric"
    draft.biology |= _population(stock.years)
    draft.add_spawning({})
    draft.fleets[FLEET] |= _fleet(stock.years, stock.ages)
    draft.add_numbers(FLEET, stock.catches[FLEET])
    for survey in stock.surveys:
        if draft.add_numbers(survey.name, survey):
            draft.surveys[survey.name] = _survey(survey.ages, survey.timing, stock.ages[0])
    return draft


def _spread(median: float) -> dict[str, Any]:
    return {"prior": "lognormal", "median": median, "sigma": 1}


def _deviations(kind: str, years: range, sigma: Any, **options: Any) -> dict[str, Any]:
    """From the second year on, as the first has parameters of its own."""
    return {"kind": kind, "sigma": sigma, "years": [years[1]], "centred": True, **options}


def _population(years: range) -> dict[str, Any]:
    walk = {"kind": "random_walk", "sigma": _spread(0.6)}
    return {
        "recruitment": {"kind": "mean", "deviations": walk, "initial_sigma": _INITIAL_SIGMA},
        "survival_deviations": _deviations("iid", years, _spread(0.1), by="age"),
    }


def _fleet(years: range, ages: range) -> dict[str, Any]:
    """The two oldest ages share one F, as the plus group's is otherwise poorly determined."""
    walk = _deviations("random_walk", years, "selectivity_sigma")
    base = {"prior": "lognormal", "median": 0.7, "sigma": 2, "by": "age"}
    by_age: dict[int, Any] = {ages[0]: {"base": base, "deviations": walk | {"by": "age"}}}
    by_age[ages[-2]] = {"base": 1, "deviations": walk}
    f = {"base": "first_f", "deviations": _deviations("random_walk", years, _spread(0.1))}
    return {
        "fishing": {"kind": "estimated", "f": f},
        "initial_f": "first_f",
        "selectivity": {"kind": "values", "values": {"age": by_age}},
        "data": {"numbers_at_age": {}},
    }


def _survey(ages: range, timing: float, first_age: int) -> dict[str, Any]:
    """A catchability for each age, which its two oldest share."""
    prior = {"prior": "lognormal", "median": "catchability_scale", "sigma": 3}
    by_age = {first_age: 1, ages[0]: prior | {"by": "age"}, ages[-2:][0]: prior}
    return {"timing": timing, "data": {"numbers_at_age": {"catchability": {"age": by_age}}}}
