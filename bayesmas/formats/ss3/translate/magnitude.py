"""The order of magnitude of spawning output, from the starting values of the control file."""

from typing import Any

import numpy as np

from bayesmas.formats.ss3.translate.draft import Draft
from bayesmas.formats.ss3.translate.weights import FECUNDITY


def rough_unfished_output(draft: Draft) -> float:
    """With one rate of mortality, a simple growth curve and no plus group."""
    biology = draft.control.biology
    females, mortality = biology.parameters[1, 1], biology.mortality
    names = mortality.parameter_names
    rate = females[names[0]].initial if names else np.median(mortality.at_age[0])
    log_recruits = draft.control.recruitment.parameters["log_unfished"].initial
    share = 1.0 if draft.dimensions.sex_code == 1 else 0.5
    with np.errstate(all="ignore"):
        return share * float(np.exp(log_recruits - rate * draft.ages) @ _output_at_age(draft))


def _output_at_age(draft: Draft) -> Any:
    biology, ages = draft.control.biology, draft.ages
    if draft.files.weights:
        rows = (row.values for row in draft.files.weights.rows if row.fleet == FECUNDITY)
        return np.take(next(rows, (np.nan,)), ages, mode="clip")
    if biology.maturity.option == 4:
        return np.array(biology.maturity.table[0])
    start = {name: line.initial for name, line in biology.parameters[1, 1].items()}
    young, old = start["length_young"], start["length_old"]
    length = old - (old - young) * np.exp(-start["growth_rate"] * ages)
    weight = start["weight_length_1"] * length ** start["weight_length_2"]
    a, b = start["fecundity_1"], start["fecundity_2"]
    by_option = [weight * (a + b * weight), a * length**b, a * weight**b]
    by_option += [a + b * length, a + b * weight]
    eggs = np.maximum(by_option[biology.maturity.fecundity_option - 1], 0)
    return eggs * (ages >= biology.maturity.first_age)
