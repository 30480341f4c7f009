"""Runs the TMB template of Pacific hake on the data and parameters of the imported case.

The template is compiled once, into the folder BAYESMAS_CACHE or else ~/.cache/bayesmas.
"""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bayesmas.case import walk

HERE = Path(__file__).parent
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


def available():
    test = ["Rscript", "-e", "library(TMB)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(test, capture_output=True).returncode
    )


def places(density):
    """For each of the template's parameters, the coordinates of the density that it holds."""
    every = np.arange(density.start.size)
    where = {name: every[own] for name, own in density.slices.items()}
    bounded = [f"parameters.{name}" for name in BOUNDED] + [SIGMA] * (SIGMA in where)
    innovations = [f"parameters.{name}_by_year.deviations.innovations" for name in FISHERY_STEPS]
    return {
        "bounded": np.concatenate([where[name] for name in bounded]),
        "recruitment_deviations": where["populations.stock.recruitment.deviations"],
        "selectivity_innovations": np.array([where[name] for name in innovations]),
    }


def order(density):
    """The coordinates of the density, in the order of TMB's vector."""
    return np.concatenate([own.ravel("F") for own in places(density).values()])


def run(task, density, points, **options):
    """The results of a function of hake.R, which starts from the first of the points."""
    arrays = _priors(density) | _data(density.model.assessment) | options
    arrays |= {name: points[0][own] for name, own in places(density).items()}
    arrays["points"] = points[:, order(density)]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given"), Path(folder, "found")
        with given.open("w") as file:
            for name, values in arrays.items():
                array = np.asarray(values, dtype=float)
                print(name, array.ndim, *array.shape, *array.ravel("F").tolist(), file=file)
        template = _template()
        command = ["Rscript", HERE / "hake.R", template.stem, task, given, found]
        done = subprocess.run(command, cwd=template.parent, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"R failed:\n{done.stderr[-3000:]}")
        lines = map(str.split, found.read_text().splitlines())
        return {words[0]: np.array(words[3:], dtype=float) for words in lines}


def _template():
    source = (HERE / "hake.cpp").read_bytes()
    cache = Path(os.environ.get("BAYESMAS_CACHE") or Path.home() / ".cache" / "bayesmas")
    cache.mkdir(parents=True, exist_ok=True)
    copy = cache / f"hake_{hashlib.sha256(source).hexdigest()[:12]}.cpp"
    copy.write_bytes(source)
    return copy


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
