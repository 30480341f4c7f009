"""What advice costs, as a share of sampling the posterior that it rests on.

Run with `python benchmarks/advice.py`. Times are of the processor, summed over threads.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import bayesmas as bm
from bayesmas.inference import nuts

DRAWS_A_CHAIN = 1000
spent: dict[str, float] = {}


def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any, **options: Any) -> Any:
        began = time.process_time()
        result = function(*arguments, **options)
        spent[name] = time.process_time() - began
        return result

    return run


def main() -> None:
    warnings.simplefilter("ignore", bm.FitWarning)
    nuts.sample = timed("sampling", nuts.sample)
    fit = bm.fit(bm.load("two_stocks"), draws=DRAWS_A_CHAIN, seed=1, progress=False)
    timed("all reference points", bm.reference_points)(fit)
    timed("20-year forecast at an F", bm.forecast)(fit, 20, f=0.2, seed=1)
    timed("20-year forecast by catch", bm.forecast)(fit, 20, catch=3000, seed=1)
    timed("20-year forecast by rule", bm.forecast)(fit, 20, rule=bm.ControlRule(), seed=1)
    print(f"two_stocks, {fit.run['draws']} draws")
    for name, seconds in spent.items():
        print(f"{name:28}{seconds:7.2f} s{seconds / spent['sampling']:8.2f} of sampling")


if __name__ == "__main__":
    main()
