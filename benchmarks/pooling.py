"""How much partial pooling lowers the error for the data-poor reef of `five_reefs`.

    python benchmarks/pooling.py [DATA SETS]

Each data set has M, the sighting rate and their spreads drawn from the model's priors. It is
fitted twice at the posterior mode: pooled, and with each reef alone under a prior that is just as
wide. A scale has no useful joint mode, so the fits hold each at its prior median, not its truth.
"""

import sys

import numpy as np

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.optimise import optimise
from bayesmas.simulation.data import Simulator

CASE = bm.load("five_reefs")
POOLED = {name: CASE.parameters[name] for name in ("M", "sighting_rate")}
F = {"year": {2001: 0.04, 2008: 0.3, 2013: 0.3, 2016: 0.15}, "between": "line"}


def drawn(rng, prior):
    return rng.lognormal(np.log(prior.median), prior.sigma)


def simulate(simulator, rng):
    truth = {"parameters.recruitment_sd": drawn(rng, CASE.parameters["recruitment_sd"])}
    for name, prior in POOLED.items():
        truth[f"parameters.{name}.mean"] = drawn(rng, prior)
        truth[f"parameters.{name}.spread"] = drawn(rng, prior.spread)
    return simulator.draw(rng, truth)


def treatments():
    pooled = {"parameters.recruitment_sd": CASE.parameters["recruitment_sd"].median}
    alone = dict(pooled)
    for name, prior in POOLED.items():
        pooled[f"parameters.{name}.spread"] = prior.spread.median
        alone[f"parameters.{name}.spread"] = None
        alone[f"parameters.{name}.sigma"] = np.hypot(prior.sigma, prior.spread.median)
    return pooled, alone


def outer(results):
    """The logs of the outer reef's last spawning biomass, and of its depletion."""
    ssb, unfished = (np.asarray(results[name]) for name in ("ssb", "unfished_ssb"))
    return np.log([ssb[-1, -1, -1], ssb[-1, -1, -1] / unfished[-1, -1]])


def estimate(case):
    model = bm.build(case, method="map")
    density = Density(model, "map")
    mode = optimise(density, density.start)
    results = Evaluation(model, {name: model[name] for name in ("ssb", "unfished_ssb")})
    return outer(results(density.natural(mode.point))), mode.converged


def main(count):
    # Fishing at a stated F gives catches that any simulated stock can bear.
    fishing = {
        "fleets.line.fishing": {"kind": "estimated", "f": F},
        "fleets.line.data.catch.se": 1e-6,
    }
    simulator, rng = Simulator(CASE.replace(fishing)), np.random.default_rng(1)
    errors, failures = np.zeros((count, 2, 2)), 0
    for i in range(count):
        simulation = simulate(simulator, rng)
        for j, changes in enumerate(treatments()):
            found, converged = estimate(CASE.replace(changes | {"tables": simulation.case.tables}))
            errors[i, j], failures = found - outer(simulation.values), failures + (not converged)
    print(f"{count} data sets; {failures} fits did not converge, and are kept")
    rmse = np.sqrt(np.mean(errors**2, axis=0))
    resampled = np.sqrt(np.mean(errors[rng.integers(count, size=(2000, count))] ** 2, axis=1))
    noise = (resampled[:, 0] / resampled[:, 1]).std(axis=0)
    for k, name in enumerate(("spawning biomass", "depletion")):
        pooled, alone = rmse[:, k]
        print(
            f"RMSE of log {name}: pooled {pooled:.2f}, alone {alone:.2f}, "
            f"ratio {pooled / alone:.2f} (Monte Carlo se {noise[k]:.2f})"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
