"""How the cost of `marginal` grows with the years of a simulated state-space stock."""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.marginal import Marginal
from bayesmas.inference.marginal_in_time import marginal_of
from bayesmas.inference.optimise import optimise

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sam_model

OPTIONS = {"fleets": 1, "recruitment": 62, "errors": "ID", "corFlag": 2, "plus_group": True}
OPTIONS |= {"first_age": 1, "tags": False, "power": False, "scaled": False, "spawning": "start"}


def cost(function, *arguments):
    """Processor seconds, and the most megabytes of arrays that were held at once."""
    tracemalloc.start()
    began = time.process_time()
    function(*arguments)
    seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "megabytes": peak / 1e6}


def measure(years):
    with tempfile.TemporaryDirectory() as folder:
        case = bm.load(sam_model.Sam(1, years, **OPTIONS).write(Path(folder)))
    density = Density(bm.build(case, method="marginal"), "marginal")
    ways = {"one value, by the band": marginal_of(density, density.random)}
    point = ways["one value, by the band"].at(density.start).point
    ways["one value, dense"] = Marginal(density.gradient, density.random, density.scale)
    ways["one value, dense"].at(point)
    found = {name: cost(way.at, point + 0.01 * ~density.random) for name, way in ways.items()}
    found["mode and covariance"] = cost(optimise, density, density.start)
    return pd.DataFrame(found).T.stack()


if __name__ == "__main__":
    sam_model.SIZES["keyVarF"] = 0.05  # A walk in F must stay plausible for centuries.
    with threadpool_limits(1):
        table = pd.DataFrame({years: measure(years) for years in (20, 200)})
    print(table.assign(ratio=table[200] / table[20]).round(3))
