"""What managing `two_stocks` as one stock does to the weaker, southern population.

Usage: python studies/one_stock_or_two.py FOLDER [--replicates N] [--workers N]
A run that is stopped goes on from FOLDER.
"""

import argparse

import bayesmas as bm
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.evaluation import mse
from bayesmas.simulation.operating import OperatingModel
from bayesmas.simulation.strategies import Strategy

# One stock has one steepness, so it takes the default prior and not the northern stock's.
MERGED = Estimator(merge="north", changes={"populations.north.recruitment.steepness": None})
NORTH, SOUTH = (bm.ControlRule(f="msy", population=name) for name in ("north", "south"))
STRATEGIES = {
    "as one": Strategy(estimator=MERGED, rule=bm.ControlRule(f="msy"), interval=5),
    "as two": Strategy(
        estimator="refit",
        rule={"north_bank": NORTH, "channel": SOUTH, "south_bank": SOUTH},
        interval=5,
    ),
}
MEASURES = ["catch", "final_depletion", "relative_ssb", "ever_below_limit"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    result = mse(
        OperatingModel(bm.load("two_stocks"), processes="fitted"),
        STRATEGIES,
        years=20,
        replicates=given.replicates,
        seed=1,
        checkpoint=given.folder,
        executor=given.workers,
    )
    for table in (result.performance(), result.performance(against="as two")):
        rows = table[table.measure.isin(MEASURES) & (table.area == "all")]
        print(rows.drop(columns=["operating_model", "area"]).round(3).to_string(index=False))
    print(result.status.groupby("strategy")[["assessments", "failed"]].sum())
