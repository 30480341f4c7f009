"""The population of an ASAP file: its biology, recruitment and first year."""

from typing import Any

import numpy as np

from bayesmas.case.components import Recruitment
from bayesmas.formats.asap.stock import Keys, Stock, estimate, in_blocks, log_sd

_FREE_INITIAL = 3.0
"""The standard deviation of log numbers in the first year, where ASAP leaves them free."""


def population(stock: Stock) -> Keys:
    asap, pointers = stock.asap, stock.asap.weight_pointers
    by_weight = stock.choice(asap.fecundity_option, "the fecundity option", (0, 1)) == 0
    fecundity = np.array(stock.weights(pointers.spawning)) ** by_weight
    curve = _curve(stock, _spawners_per_recruit(stock, fecundity))
    return {
        "natural_mortality": stock.at_age("natural mortality", asap.natural_mortality),
        "weight": stock.weight_at_age(pointers.january),
        "maturity": stock.at_age("maturity", asap.maturity),
        "fecundity": stock.weight_at_age(pointers.spawning) if by_weight else 1,
        "spawning_time": float(asap.spawning_time),
        "initial_on_curve": False,
        "recruitment": curve | _deviations(stock),
    }


def _spawners_per_recruit(stock: Stock, fecundity: Any) -> Any:
    """Unfished, for the biology of each year."""
    m = np.array(stock.asap.natural_mortality)
    alive = np.exp(m - m.cumsum(axis=1) - stock.asap.spawning_time * m)
    with np.errstate(all="ignore"):
        alive[:, -1] /= -np.expm1(-m[:, -1])
        return (alive * np.array(stock.asap.maturity) * fecundity).sum(axis=1)


def _curve(stock: Stock, per_recruit: Any) -> Keys:
    """ASAP states its curve for the biology of the last year, and a case for that of the first."""
    asap, guesses, phases = stock.asap, stock.asap.guesses, stock.asap.phases
    if not all(0 < value < np.inf for value in per_recruit[[0, -1]]):
        stock.refuse(asap.maturity[0], "mortality, maturity and weight leave no spawning biomass.")
        return {}
    if not (guesses.scale > 0 and 0.2 < guesses.steepness <= 1):
        stock.refuse(guesses.scale, "give a scaler above 0, and a steepness above 0.2, up to 1.")
    of_recruits = stock.choice(guesses.scale_is_recruits, "the stock-recruit scaler's flag", (0, 1))
    guess = guesses.scale / (1 if of_recruits else float(per_recruit[-1]))
    weak = Recruitment.model_fields["unfished_recruitment"].default
    recruits = estimate(guess, phases.stock_recruit_scale, asap.scale_penalty, weak)
    flat = {"prior": "uniform", "lower": 0.2, "upper": 1}
    steepness = estimate(guesses.steepness, phases.steepness, asap.steepness_penalty, flat, upper=1)
    if steepness == 1:
        return {"kind": "mean", "unfished_recruitment": recruits}
    stock.notice(
        "The first year's recruits deviate from the curve at the spawners of an equilibrium, "
        "where ASAP takes that year's own spawners."
    )
    if (k := float(per_recruit[0] / per_recruit[-1])) != 1:
        h = stock.shared("last_year_steepness", steepness)
        r = stock.shared("last_year_unfished_recruitment", recruits)
        steepness = f"{h} * {k} / (1 - {h} + {h} * {k})"
        recruits = f"{r} * (4 * {h} - (1 - {h}) / {k}) / (5 * {h} - 1)"
    return {"kind": "beverton_holt", "unfished_recruitment": recruits, "steepness": steepness}


def _deviations(stock: Stock) -> Keys:
    asap, first, last = stock.asap, stock.years[0], stock.years[-1]
    keys: Keys = {"initial_sigma": _initial_sigma(stock), "bias_correction": 0}
    if asap.phases.recruitment_deviations <= 0:
        return keys | {"deviations": {"sigma": 1, "years": [first - asap.ages + 1, first - 1]}}
    sigma = np.array([log_sd(cv, asap.recruitment_lambda) for cv in asap.recruitment_cv])
    if asap.first_numbers_penalty.weight > 0:  # That penalty covers the first year's recruits too.
        sigma[0] = (sigma[0] ** -2 + keys["initial_sigma"] ** -2) ** -0.5
    deviations = {"sigma": in_blocks(stock.years, sigma.tolist())}
    return keys | {"deviations": deviations, "sum_to_zero": [first, last]}


def _initial_sigma(stock: Stock) -> float:
    asap, penalty = stock.asap, stock.asap.first_numbers_penalty
    if asap.phases.first_numbers <= 0:
        problem = "fixed numbers at age in the first year are not imported. Give them a phase."
        stock.refuse(asap.phases, problem)
    if penalty.weight <= 0:
        return _FREE_INITIAL
    if asap.first_numbers_option != 1:
        stock.refuse(
            asap.first_numbers_option,
            "a penalty on the first year's numbers about their guesses is not imported. Set its "
            "lambda to 0, or this flag to 1 for a penalty about an equilibrium.",
        )
    return log_sd(penalty.cv, penalty.weight)
