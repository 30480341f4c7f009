"""A year in the lives of whole fish, for populations small enough that chance matters.

Each fish meets the year's probabilities of dying, of being caught and of moving independently,
and recruits are Poisson. Those probabilities are the ordinary dynamics' own, so the mean is too.
"""

from typing import Any

import numpy as np

from bayesmas.case.arrays import shape_of
from bayesmas.dynamics.project import Drivers
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.model.stock import Stock

CHANCES = ("z", "capture", "landed", "entering", "moves", "fecundity", "weight")
"""What `live` needs to know of a year from a `Stepper`."""
MOST_FISH = 1e15


def check(stock: Stock) -> None:
    """Refuse what single fish are not followed through."""
    case, changing = stock.case, getattr(stock.drivers, "sex_change", None)
    shaken = any(population.survival_deviations for population in case.populations.values())
    if shaken or case.structure == "size" or (changing is not None and shape_of(changing)[2]):
        raise InputError(
            "whole_numbers cannot go with survival_deviations or size structure, or sex change."
        )


def rounded(numbers: Floats, rng: np.random.Generator) -> Floats:
    """Up or down at random, which keeps the mean."""
    return np.floor(numbers + rng.uniform(size=numbers.shape))


def _some(rng: np.random.Generator, numbers: Any, chance: Any) -> Any:
    return rng.binomial(numbers, np.clip(np.nan_to_num(chance), 0, 1))


def _share_out(rng: np.random.Generator, numbers: Any, chances: Floats, area: Any) -> Any:
    """[draw, fate, class]: each fish meets at most one of the fates of its area."""
    left, unmet, met = numbers.copy(), np.ones(numbers.shape), np.zeros(chances.shape, dtype=int)
    for i, r in enumerate(area):
        met[:, i] = _some(rng, left[:, r], chances[:, i] / np.maximum(unmet[:, r] - 1e-14, 1e-300))
        left[:, r] -= met[:, i]
        unmet[:, r] -= chances[:, i]
    return met


def live(
    x: Drivers, initial: Floats, year: dict[str, Floats], rng: np.random.Generator
) -> dict[str, Floats]:
    """The results of a year, as a `Stepper` gives them, and the `numbers` alive at its end."""
    (seasons, areas, populations), count = x.unit.shape, len(initial)
    numbers, ages = initial.astype(np.int64), initial.shape[2] // year["entering"].shape[3]

    def by_population(values: Any) -> Floats:
        return np.asarray(
            values.reshape(*values.shape[:2], populations, -1).sum(axis=-1), dtype=float
        )

    recruits = rng.poisson(year["entering"].clip(0, MOST_FISH))
    ssb, catch = [], []
    for s in range(seasons):
        numbers[:, :, ::ages] += recruits[:, s]
        if s == 0:
            biomass = by_population(numbers * year["weight"])
        total = year["z"][:, s]
        time = np.maximum(x.spawning_time[s], 0).repeat(numbers.shape[2] // populations)
        spawning = _some(rng, numbers, np.exp(-time * total))
        survivors = _some(rng, spawning, np.exp(-(1 - time) * total))
        causes = year["capture"][:, s] / -np.expm1(-total - 1e-300)[:, x.area_index]
        killed = _share_out(rng, numbers - survivors, causes, x.area_index)
        ssb.append(by_population(spawning * year["fecundity"][:, s]))
        catch.append(by_population(killed * year["landed"][:, s]))
        numbers = survivors
        if x.edges.size:
            moving = _share_out(rng, survivors, year["moves"][:, s], x.edges[0])
            numbers = np.stack([moving[:, x.edges[1] == r].sum(axis=1) for r in range(areas)], 1)

    old = numbers.reshape(count, areas, -1, ages)
    aged = np.concatenate([0 * old[..., :1], old[..., :-1]], axis=-1)
    aged[..., -1] += old[..., -1]
    counted = x.unit.ravel()[:, None] == np.arange(x.entry.shape[1])
    return {
        "final": aged.reshape(initial.shape).astype(float),
        "spawners": np.stack(ssb, axis=1).reshape(count, -1) @ counted,
        "catch": np.stack(catch, axis=1),
        "ssb": np.sum(ssb, axis=0).swapaxes(1, 2),
        "biomass": biomass.swapaxes(1, 2),
        "recruitment": by_population(recruits.sum(axis=1)).swapaxes(1, 2),
        "numbers": by_population(numbers).swapaxes(1, 2),
    }
