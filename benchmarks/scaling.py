"""How the cost of a gradient, and of getting ready for one, grows with the size of a case."""

import itertools
import time

import numpy as np

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.simulation.examples import grid

BASE = {"years": 20, "fleets": 2, "populations": 1, "areas": 3}
AGES = np.arange(1, 16)


def made_up(years: int, fleets: int, populations: int, areas: int) -> bm.Case:
    """Areas in a line, with movement between neighbours, and every fleet in every area."""
    places, names = [f"area {i}" for i in range(areas)], [f"fleet {i}" for i in range(fleets)]
    rising = {"kind": "logistic", "midpoint": bm.Normal(mean=4, sigma=1), "scale": 1}
    fished = grid(fleet=names, area=places, year=range(years))
    return bm.Case(
        years=(0, years - 1),
        ages=(1, 15),
        areas=places,
        neighbours=list(itertools.pairwise(places)),
        populations=[f"stock {i}" for i in range(populations)],
        biology={
            "natural_mortality": bm.LogNormal(median=0.2, sigma=0.2),
            "weight": 3 * (1 - np.exp(-0.3 * AGES)) ** 3,
            "maturity": {"kind": "logistic", "midpoint": 4, "scale": 1},
            "movement": bm.Dirichlet(concentration="2 + 6 * stay"),
        },
        fleets={name: {"selectivity": rising} for name in names},
        surveys={"survey": {}},
        tables={
            "catch": fished.assign(catch=100.0),
            "index": grid(fleet="survey", area=places, year=range(years), index=1.0, se=0.2),
            "age_compositions": fished.merge(grid(age=AGES, proportion=5), "cross"),
        },
    )


def cost(case: bm.Case) -> np.ndarray:
    """Seconds a gradient, its numbers in memory, and seconds to build the model and its tape."""
    began = time.process_time()
    density = Density(bm.build(case), "nuts")
    ready, points, times = time.process_time() - began, np.tile(density.start, (20, 1)), []
    while sum(times) < 0.3:
        began = time.process_time()
        density.tape.gradient(points)
        times.append(time.process_time() - began)
    return np.array([min(times) / len(points), density.tape._values.size, ready])


def measure() -> dict[str, np.ndarray]:
    """For ten times as many of each: the costs, as multiples of those of the base case.

    The cases take turns, and each counts at its best, as a machine's speed drifts.
    """
    cases = [made_up(**BASE), *(made_up(**BASE | {name: 10 * BASE[name]}) for name in BASE)]
    base, *larger = np.min([[cost(case) for case in cases] for _ in range(5)], axis=0)
    return dict(zip(BASE, larger / base, strict=True))


if __name__ == "__main__":
    for name, (gradient, memory, ready) in measure().items():
        print(
            f"10 × {name:<12} gradient {gradient:5.1f}  memory {memory:5.1f}  set-up {ready:5.1f}"
        )
