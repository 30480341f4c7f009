"""The data and parameters of the library's `walleye`, as its TMB template takes them."""

import numpy as np
from tmb import coordinates

import bayesmas as bm

TEMPLATE = "walleye"


def cases():
    """The library's, and the same where each stock's movement depends on the region it leaves."""
    case, moves = bm.load("walleye"), bm.Dirichlet(concentration=1, by=["area", "population"])
    changes = {"parameters.moves": moves}
    changes |= {f"populations.{stock}.movement": "moves" for stock in case.populations}
    return {"walleye": case, "walleye with movement by origin": case.replace(changes)}


def places(density):
    """For each of the template's parameters, the coordinates of the density that it holds."""
    where, stocks = coordinates(density), density.model.assessment.case.populations
    fishery, survey = "fleets.fishery", "surveys.october"

    def by_stock(name):
        return np.transpose([where[f"populations.{s}.recruitment.{name}"] for s in stocks])

    return {
        "log_mortality": where["parameters.M"],
        "log_unfished": by_stock("unfished_recruitment")[0],
        "dispersal": where["parameters.dispersal"],
        "moves": where.get("parameters.moves", np.zeros((0, 0, 3), int)).reshape(-1, 3, order="F"),
        "fishery_young": where[f"{fishery}.selectivity.values.age.2"],
        "fishery_old": where[f"{fishery}.selectivity.values.age.6"],
        "survey_young": where[f"{survey}.selectivity.values.age.2"],
        "survey_old": where[f"{survey}.selectivity.values.age.6"],
        "log_fishery_q": where[f"{fishery}.fishing.catchability.base"],
        "log_survey_q": where[f"{survey}.data.index.catchability"],
        "logit_reporting": where["data.tag_recoveries.reporting_rate"],
        "effort_errors": where[f"{fishery}.fishing.catchability.deviations.innovations"],
        "deviations": by_stock("deviations"),
    }


def data(density):
    case, seen = density.model.assessment.case, density.model.assessment.observations
    stocks = case.outline.populations.values()
    effort, releases = (case.tables[name].to_frame() for name in ("effort", "tag_releases"))
    return {
        "fecundity": np.ravel(next(own.weight * own.maturity for own in stocks)),
        "steepness": [own.recruitment.steepness.item() for own in stocks],
        "effort": effort.pivot(index="year", columns="area", values="effort"),
        "landings": seen["fishery.catch"].observed,
        "landings_se": seen["fishery.catch"].rows.se,
        "index": seen["october.index"].observed,
        "index_se": seen["october.index"].rows.se,
        "fishery_ages": seen["fishery.age_compositions"].observed.T,
        "survey_ages": seen["october.age_compositions"].observed.T,
        "released": releases.pivot(index="age", columns="cohort", values="released"),
        "recovered": seen["tag_recoveries"].observed.T,
    }
