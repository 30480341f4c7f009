"""What ASAP's fleets and indices share: a range of ages, and proportions at those ages."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bayesmas.formats.asap.reader import Fleet, Index
from bayesmas.formats.asap.stock import Keys, Stock
from bayesmas.formats.tokens import Row


class Sample(NamedTuple):
    year: int
    at_age: Any
    size: float
    row: Row


def weighted(weight: float) -> Keys:
    return {} if weight == 1 else {"weight": float(weight)}


def counted_ages(stock: Stock, gear: Fleet | Index) -> Any:
    """Whether each age is among those that the gear's data cover."""
    if not 1 <= gear.first_age <= gear.last_age <= stock.asap.ages:
        problem = f"the ages of {gear.name} must rise, from 1 or more to {stock.asap.ages} or less."
        stock.refuse(gear.first_age, problem)
    return np.array([gear.first_age <= age <= gear.last_age for age in stock.ages])


def repeats(years: list[int]) -> list[Keys]:
    """For each row, the cell that tells it from others of its year, if there are any."""
    if len(set(years)) == len(years):
        return [{} for _ in years]
    return [{"sample": str(years[: i + 1].count(year))} for i, year in enumerate(years)]


def add_compositions(
    stock: Stock, gear: Fleet | Index, samples: Iterable[Sample], **columns: str
) -> Keys:
    """Add the samples that ASAP would fit, and give the options of their series."""
    counted = counted_ages(stock, gear)
    names = [str(age) for age in np.compress(counted, stock.ages)]
    used = [s for s in samples if s.size > 0 and s.at_age[counted].any() and counted.sum() > 1]
    for sample, cell in zip(used, repeats([sample.year for sample in used]), strict=True):
        values = sample.at_age[counted]
        if (values < 0).all():
            # ASAP divides by the sum, whatever its sign.
            stock.notice(
                f"{gear.name} has only negative numbers at age in {sample.year}, with a sample "
                "size above zero. As in ASAP, they are fitted as proportions."
            )
        elif (values < 0).any():
            stock.refuse(
                sample.row, f"{gear.name} has a number at age below zero in {sample.year}."
            )
        cells = {**columns, **cell, "year": sample.year, "sample_size": sample.size}
        at_age = dict(zip(names, abs(values).tolist(), strict=True))
        stock.draft.tables["age_compositions"].append(cells | at_age)
    return {"age_compositions": {} if counted.all() else {"tails": False}} if used else {}
