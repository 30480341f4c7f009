"""The data and parameters of the imported Pacific hake, as its TMB template takes them."""

import numpy as np
from tmb import coordinates

from bayesmas.case.evaluation import walk

TEMPLATE = "hake"
SIGMA = "populations.stock.recruitment.deviations.sigma"
FISHERY_STEPS = [f"fishery_age_selectivity_age_{age}" for age in range(2, 7)]
BOUNDED = [
    "natural_mortality",
    "recruitment_log_unfished",
    "recruitment_steepness",
    "acoustic_survey_extra_sd",
    "composition_error_1_log_theta",
    *FISHERY_STEPS,
    *(f"acoustic_survey_age_selectivity_age_{age}" for age in range(3, 7)),
]
"""The case's shared parameters, in the template's order."""


def places(density):
    """For each of the template's parameters, the coordinates of the density that it holds."""
    where = coordinates(density)
    bounded = [f"parameters.{name}" for name in BOUNDED] + [SIGMA] * (SIGMA in where)
    innovations = [f"parameters.{name}_by_year.deviations.innovations" for name in FISHERY_STEPS]
    return {
        "bounded": np.concatenate([where[name] for name in bounded]),
        "recruitment_deviations": where["populations.stock.recruitment.deviations"],
        "selectivity_innovations": np.array([where[name] for name in innovations]),
    }


def data(density):
    return _priors(density) | _data(density.model.assessment)


def _priors(density):
    case = density.model.assessment.case
    priors = [case.parameters[name] for name in BOUNDED]
    sigma = case.populations["stock"].recruitment.deviations.sigma
    estimated = SIGMA in density.slices
    priors += [sigma] * estimated
    varying = case.parameters[f"{FISHERY_STEPS[0]}_by_year"].deviations
    return {
        "lower": [prior.lower for prior in priors],
        "upper": [prior.upper for prior in priors],
        "jacobian": density.method == "nuts",
        "mortality_prior": [priors[0].median, priors[0].sigma],
        "steepness_prior": [priors[2].alpha, priors[2].beta],
        "fixed_sigma": 0 if estimated else sigma,
        "selectivity_sigma": varying.sigma,
        "first_varying": varying.years[0] - case.years[0],
    }


def _data(assessment):
    case, outline = assessment.case, assessment.case.outline
    sources = {source.name: source for source in outline.sources}
    index, first = sources["Acoustic_Survey.index"].prepared, case.years[0]
    ages = [sources[f"{gear}.age_compositions"] for gear in ("Fishery", "Acoustic_Survey")]
    samples = [source.prepared for source in ages]
    at_age = {
        "fecundity": outline.populations["stock"].fecundity,
        "catch_weight": outline.gears["Fishery"].weight,
        "survey_weight": outline.gears["Acoustic_Survey"].weight,
    }
    survey = walk.series(outline, ages[1]).likelihood
    return {name: np.squeeze(array).T for name, array in at_age.items()} | {
        "landings": sources["Fishery.catch"].prepared.catch,
        "survey_timing": index.timing[0],
        "index_year": index.year - first,
        "index": index["index"],
        "index_se": index.se,
        "sample_year": np.concatenate([own.rows.year - first for own in samples]),
        "sample_is_survey": np.repeat([0, 1], [len(own.rows) for own in samples]),
        "sample_size": np.concatenate([own.rows.sample_size for own in samples]),
        "proportions": np.vstack([own.proportions for own in samples]).T,
        "ageing": np.vstack([matrix for own in samples for matrix in own.ageing]).T,
        "constant": ages[0].series.constant,
        "survey_theta": survey.theta.item(),
    }
