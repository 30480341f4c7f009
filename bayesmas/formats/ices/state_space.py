"""The state-space model that an ICES import starts with, after Nielsen and Berg (2014)."""

from typing import Any

FLEET = "catch"
NOTICES = (
    "F at age is f × selectivity, and both are random walks: f is the part that all ages share, "
    "and not a mean over ages.",
    "Recruitment is a random walk, which has no long-term mean. Depletion, and reference points "
    "of biomass or yield, mean nothing until you give it a curve.",
)
PARAMETERS = {
    "first_f": {"prior": "lognormal", "median": 0.3, "sigma": 1.5},
    "selectivity_sigma": {"prior": "lognormal", "median": 0.1, "sigma": 1},
}
_INITIAL_SIGMA = 3.0
"""So wide that the first year's numbers at age are all but free."""


def _spread(median: float) -> dict[str, Any]:
    return {"prior": "lognormal", "median": median, "sigma": 1}


def _deviations(kind: str, years: range, sigma: Any, **options: Any) -> dict[str, Any]:
    """From the second year on, as the first has parameters of its own."""
    span = years[1], years[-1]
    return {"kind": kind, "sigma": sigma, "years": span, "centred": True, **options}


def population(years: range) -> dict[str, Any]:
    walk = {"kind": "random_walk", "sigma": _spread(0.6)}
    return {
        "recruitment": {"kind": "mean", "deviations": walk, "initial_sigma": _INITIAL_SIGMA},
        "survival_deviations": _deviations("iid", years, _spread(0.1), by="age"),
    }


def fleet(years: range, ages: range) -> dict[str, Any]:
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


def survey(ages: range, timing: float, first_age: int) -> dict[str, Any]:
    """A catchability for each age, which its two oldest share."""
    prior = {"prior": "lognormal", "median": "catchability_scale", "sigma": 3}
    by_age = {first_age: 1, ages[0]: prior | {"by": "age"}, ages[-2:][0]: prior}
    return {"timing": timing, "data": {"numbers_at_age": {"catchability": {"age": by_age}}}}
