"""The population of an ASAP file: its biology, recruitment and first year."""

import math
from typing import Any

import numpy as np

from bayesmas.formats.asap.stock import UNPENALISED, Keys, Stock, in_blocks, log_sd, weak

ABOUT_EQUILIBRIUM, ABOUT_GUESSES = 1, 2


def population(stock: Stock, name: str) -> Keys:
    asap, pointers = stock.asap, stock.asap.weight_pointers
    maturity, by_weight = np.array(asap.maturity), asap.fecundity_option != 1
    weights = np.array(stock.weights(pointers.spawning)) ** by_weight
    fecundity = stock.weight_at_age(pointers.spawning) if by_weight else 1
    curve = _curve(stock, spawners_per_recruit(stock, maturity * weights))
    if (maturity > 1).any():
        stock.notice("Maturity passes 1, so all of it is taken as part of fecundity.")
        maturity, fecundity = np.sign(maturity), stock.at_age("fecundity", maturity * weights)
    recruitment = curve | _deviations(stock, name) | {"initial_numbers": _first_year(stock, name)}
    return {
        "natural_mortality": stock.at_age("natural mortality", asap.natural_mortality),
        "weight": stock.weight_at_age(pointers.january),
        "maturity": stock.at_age("maturity", maturity),
        "fecundity": fecundity,
        "spawning_time": float(asap.spawning_time),
        "initial_on_curve": False,
        "recruitment": recruitment,
    }


def has_curve(stock: Stock) -> bool:
    """A steepness fixed at 1 leaves recruitment independent of spawners."""
    return stock.asap.phases.steepness > 0 or stock.fixed(stock.asap.guesses.steepness, 0.6) != 1


def spawners_per_recruit(stock: Stock, output: Any) -> Any:
    """Unfished, for the biology of each year."""
    m = np.array(stock.asap.natural_mortality)
    alive = np.exp(m - m.cumsum(axis=1) - stock.asap.spawning_time * m)
    with np.errstate(all="ignore"):
        alive[:, -1] /= -np.expm1(-m[:, -1])
        return (alive * output).sum(axis=1)


def _curve(stock: Stock, per_recruit: Any) -> Keys:
    """ASAP states its curve for the biology of the last year, and a case for that of the first."""
    asap, guesses, phases = stock.asap, stock.asap.guesses, stock.asap.phases
    if not all(0 < value < np.inf for value in per_recruit[[0, -1]]):
        stock.refuse(asap.maturity[0], "mortality, maturity and weight leave no spawning biomass.")
        return {}
    per_scaler = 1 if guesses.scale_is_recruits == 1 else 1 / float(per_recruit[-1])
    recruits = stock.estimate(
        guesses.scale * per_scaler,
        phases.stock_recruit_scale,
        asap.scale_penalty,
        weak("recruitment_scale", 3),
        middle=math.exp(99.5) * per_scaler,
    )
    flat = {"prior": "uniform", "lower": 0.2, "upper": 1}
    steepness = stock.estimate(
        guesses.steepness, phases.steepness, asap.steepness_penalty, flat, 0.600005, upper=1
    )
    if isinstance(recruits, float) and recruits <= 0:
        stock.refuse(guesses.scale, "give a stock-recruit scaler above 0.")
    if isinstance(steepness, float) and not 0.2 < steepness <= 1:
        stock.refuse(guesses.steepness, "give a steepness above 0.2, and up to 1.")
    if not has_curve(stock):
        return {"kind": "mean", "unfished_recruitment": recruits}
    if (k := float(per_recruit[0] / per_recruit[-1])) != 1:
        h = stock.shared("last_year_steepness", steepness)
        r = stock.shared("last_year_unfished_recruitment", recruits)
        steepness = f"{h} * {k} / (1 - {h} + {h} * {k})"
        recruits = f"{r} * (4 * {h} - (1 - {h}) / {k}) / (5 * {h} - 1)"
    return {"kind": "beverton_holt", "unfished_recruitment": recruits, "steepness": steepness}


def _deviations(stock: Stock, name: str) -> Keys:
    asap, weight = stock.asap, stock.asap.recruitment_lambda
    if asap.phases.recruitment_deviations <= 0:
        return {"deviations": "none"}
    sigma = in_blocks(stock.years, [log_sd(cv, weight) for cv in asap.recruitment_cv])
    deviations = {"sigma": sigma} if weight > 0 else {"sigma": UNPENALISED, "free": True}
    keys = {"deviations": deviations, "bias_correction": 0}
    with_constants = asap.likelihood_constants == 1 and weight > 0
    if with_constants:
        stock.penalise(
            "expected recruitment",
            {"kind": "expected_recruitment", "population": name, "weight": float(weight)},
        )
        stock.notice(
            "With its likelihood constants, ASAP adds the log of each year's expected recruits, "
            "which is no constant and favours a smaller stock. It is kept, under [penalties]."
        )
    if with_constants or weight <= 0 or _penalised_about(stock) == ABOUT_EQUILIBRIUM:
        # Here the zero sum is what ties the curve to the recruits, so samplers need it too.
        stock.penalise("mean deviation", {"kind": "mean_deviation", "population": name})
        return keys
    return keys | {"sum_to_zero": [stock.years[0], stock.years[-1]]}


def _penalised_about(stock: Stock) -> int | None:
    asap = stock.asap
    if asap.phases.first_numbers <= 0 or asap.first_numbers_penalty.weight <= 0:
        return None
    choices = ABOUT_EQUILIBRIUM, ABOUT_GUESSES
    return stock.choice(asap.first_numbers_option, "the flag of the first year's numbers", choices)


def _first_year(stock: Stock, name: str) -> Any:
    """Its numbers at age. Those of age 1 come from the curve."""
    asap, about = stock.asap, _penalised_about(stock)
    guesses = list(asap.first_numbers)
    if asap.phases.first_numbers <= 0:
        if asap.guesses.ignored or min(guesses[1:]) < 0 or max(guesses[1:]) == 0:
            problem = "the first year's numbers are fixed, so they need guesses that are in use."
            stock.refuse(asap.first_numbers, problem)
        return [1, *(max(guess, 1e-100) for guess in guesses[1:])]
    if about is not None:
        penalty = {
            "kind": "first_year_numbers",
            "population": name,
            "sigma": log_sd(asap.first_numbers_penalty.cv, 1),
            "weight": float(asap.first_numbers_penalty.weight),
            "add_log_expected": True,
        }
        if about == ABOUT_GUESSES:
            if min(guesses) <= 0:
                stock.refuse(asap.first_numbers, "numbers that are penalised must be above zero.")
            penalty["about"] = guesses
        else:
            stock.notice(
                "ASAP's penalty on the first year's numbers adds the log of each equilibrium "
                "number, which favours a smaller stock. It is kept, as add_log_expected under "
                "[penalties]."
            )
        stock.penalise("first year numbers", penalty)
    by_age = {1: 1, 2: weak("recruitment_scale * exp(-0.5 * (age - 1))", 5, by="age")}
    unseen = _unseen_ages(stock) if about is None and not has_curve(stock) else range(0)
    if unseen:
        stock.notice(
            f"No data cover ages {unseen[0]} and over, so as in ASAP their numbers in the first "
            "year stay at the guesses."
        )
    return {"age": by_age | {age: max(guesses[age - 1], 1e-100) for age in unseen}}


def _unseen_ages(stock: Stock) -> range:
    gears: list[Any] = [
        *stock.asap.fleets,
        *(index for index in stock.asap.indices if index.use == 1),
    ]
    return range(max(2, *(gear.last_age for gear in gears)) + 1, stock.asap.ages + 1)
