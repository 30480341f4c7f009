"""NUTS chains from nutpie, which run only as far as they are asked to.

Each chain has a thread, which waits once it has the draws asked for. So a result depends on the
seed, and not on how the threads were scheduled.
"""

import contextlib
import ctypes
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from bayesmas.engine.tape import Floats, Tape
from bayesmas.inference.frames import Frame

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
"""nutpie's names for the statistics that are kept, and ArviZ's."""
_PATIENCE = 60.0
"""The seconds within which every chain must have asked for its first gradient."""


class Chains:
    """A context in which the chains run. `options` are nutpie's."""

    def __init__(self, tape: Tape, frame: Frame, chains: int, tune: int, **options: Any) -> None:
        import nutpie  # It is slow to import, and optimisers never ask.
        from nutpie.compiled_pyfunc import from_pyfunc

        self._tape, self._frame, self._chains, self._tune = tape, frame, chains, tune
        self._steps: Counter[int] = Counter()
        """By thread: the draws so far, with those of tuning."""
        self._seeds: list[int] = []
        self._began = time.monotonic()
        self._wanted, self._waiting, self._turn = tune, 0, threading.Condition()
        size = frame.origin.size
        model = from_pyfunc(
            size,
            self._density,
            lambda *_: self._keep,
            [np.dtype("float64")],
            [(size,)],
            ["z"],
            make_initial_point_fn=self._first_point,
        )
        options |= {"blocking": False, "progress_bar": False, "save_warmup": True}
        self._sampler = nutpie.sample(model, chains=chains, cores=chains, tune=tune, **options)

    def _first_point(self, seed: int) -> Floats:
        """nutpie does not say which chain asks, so they wait for each other and go by seed.

        A chain that cannot use its start asks again, and then gets any.
        """
        rng, starts = np.random.default_rng(seed), self._frame.starts
        with self._turn:
            self._seeds.append(seed)
            self._turn.notify_all()
            self._turn.wait_for(lambda: len(self._seeds) >= self._chains, timeout=_PATIENCE)
            order = sorted(self._seeds[: self._chains])
        place = order.index(seed) if seed in order else rng.integers(len(starts))
        return starts[place % len(starts)] + 0.01 * rng.standard_normal(starts.shape[1])

    def _density(self) -> Callable[[Floats], tuple[float, Floats]]:
        gradient, steps = self._frame.gradient_of(self._tape), self._steps

        def patient(z: Floats) -> tuple[float, Floats]:
            thread = threading.get_ident()
            if thread not in steps:
                with self._turn:
                    steps[thread] = 0
                # Python would otherwise make and destroy this thread's state for every gradient.
                ctypes.pythonapi.PyGILState_Ensure()
            # A chain waits here, at the start of its next draw, as nutpie then holds no lock.
            if steps[thread] >= self._wanted:
                with self._turn:
                    self._waiting += 1
                    self._turn.notify_all()
                    self._turn.wait_for(lambda: steps[thread] < self._wanted)
                    self._waiting -= 1
            return gradient(z)

        return patient

    def _keep(self, z: Floats) -> dict[str, Floats]:
        self._steps[threading.get_ident()] += 1
        return {"z": np.array(z)}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._want(sys.maxsize)
        with contextlib.suppress(Exception):
            self._sampler.cancel()

    def _want(self, steps: int) -> None:
        with self._turn:
            self._wanted = steps
            self._turn.notify_all()

    def _all_wait(self) -> bool:
        return self._waiting == self._chains and min(self._steps.values()) >= self._wanted

    def advance(self, draws: int, report: Callable[[int, int], None]) -> None:
        """Wait until each chain has this many draws; or if negative, lacks so many of its tuning.

        `report` hears of steps done, and to do.
        """
        self._want(self._tune + draws)
        while True:
            with self._turn:
                if self._turn.wait_for(self._all_wait, timeout=0.2):
                    return
                done = self._steps.total()
                if len(self._steps) > self._chains or (
                    self._waiting == len(self._steps) < self._chains
                    and time.monotonic() - self._began > _PATIENCE
                ):
                    raise RuntimeError(
                        "This version of nutpie does not give each chain a thread of its own. "
                        "Install one that bayesmas lists among its requirements."
                    )
            report(done, self._wanted * self._chains)
            with contextlib.suppress(TimeoutError):
                self._sampler.wait(timeout=0.001)  # This raises whatever has stopped a chain.
                raise RuntimeError("The sampler stopped early.")

    def halt(self) -> int:
        """Stop the chains where they are, and say how many draws they all have."""
        self._want(0)
        with self._turn:
            self._turn.wait_for(self._all_wait, timeout=30)
            return max(min(self._steps.values(), default=0) - self._tune, 0)

    def _trace(self) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Found chain dimension to be longer")
            return self._sampler.inspect()

    def tuning_draws(self) -> tuple[Floats, Any]:
        """The points by chain and draw while the chains wait, and whether each was cut short."""
        trace = self._trace()
        cut_short = trace["warmup_sample_stats"]["maxdepth_reached"].to_numpy().astype(bool)
        return self._frame.points(trace["warmup_posterior"]["z"].to_numpy()), cut_short

    def draws(self, count: int) -> tuple[Floats, dict[str, Any]]:
        """The points and the sampler's statistics, by chain and draw, while the chains wait."""
        trace = self._trace().isel(draw=slice(count), missing_dims="ignore")
        found = trace["sample_stats"]
        statistics = {ours: found[theirs].to_numpy() for theirs, ours in _STATISTICS.items()}
        statistics = {
            k: np.asarray(v.tolist()) if v.dtype == object else v for k, v in statistics.items()
        }
        z = trace["posterior"]["z"].to_numpy()
        statistics["lp"] = statistics["lp"] - self._frame.log_jacobian(z)
        return self._frame.points(z), statistics
