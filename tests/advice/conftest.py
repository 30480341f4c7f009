import numpy as np
import pytest
from made_fits import MATURITY, SELECTIVITY, WEIGHT, fishing, made_fit, stock_case

LANDED = np.array([0.2, 0.5, 0.9, 1, 1, 1, 1, 1])
SEINE = np.array([1, 1, 0.5, 0.2, 0, 0, 0, 0])


class TwoFleets:
    """A stock with 1,000 recruits a year, by a plain loop. F is [trawl, seine].

    The trawl discards young fish, half of which die.
    """

    F = np.array([0.3, 0.1])
    kills = np.array([SELECTIVITY * (LANDED + (1 - LANDED) / 2), SEINE])
    lands = np.array([SELECTIVITY * LANDED, SEINE])

    def __init__(self):
        trawl = {"selectivity": SELECTIVITY, "retention": LANDED, "discard_mortality": 0.5}
        case = stock_case(
            {"steepness": 1, "deviations": "none"},
            {"natural_mortality": {"prior": "lognormal", "median": 0.25, "sigma": 0.1}},
            fleets={
                "trawl": trawl | {"fishing": fishing(self.F[0])},
                "seine": {"selectivity": SEINE, "fishing": fishing(self.F[1])},
            },
            analysis={"mean_f_ages": (2, 5), "summary_age": 3, "point": "spr40"},
        )
        self.fit = made_fit(case, 1, spread=0)
        self.history, self.start = [], 1000 * np.exp(-0.25 * np.arange(8))
        self.start[-1] /= 1 - np.exp(-0.25)
        for _ in range(12):
            self.history.append(self.year(self.start, self.F))
            self.start = self.history[-1]["next"]

    def year(self, numbers, f):
        f = np.asarray(f)[:, None]
        f_at_age = f * self.kills
        z = 0.25 + f_at_age.sum(axis=0)
        exposed, alive = numbers * (1 - np.exp(-z)) / z, numbers * np.exp(-z)
        dead, landed = exposed * f_at_age, exposed * f * self.lands
        return {
            "numbers": numbers,
            "f_at_age": f_at_age,
            "mean_f": f_at_age[:, 1:5].sum(axis=0).mean(),
            "landed_at_age": landed,
            "landings": landed @ WEIGHT,
            "dead_catch": dead @ WEIGHT,
            "dead_catch_numbers": dead.sum(axis=1),
            "discards": np.array([2 * (dead - landed)[0] @ WEIGHT, 0]),
            "ssb": numbers @ (MATURITY * WEIGHT),
            "next": np.r_[1000, alive[:-2], alive[-2:].sum()],
        }


@pytest.fixture(scope="session")
def two_fleets():
    return TwoFleets()
