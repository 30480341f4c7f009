"""What the chains need of nutpie beyond its documented interface."""

import numpy as np
import nutpie
import pytensor.tensor as pt
import pytest

from bayesmas.engine.tape import Tape
from bayesmas.inference import chains
from bayesmas.inference.frames import Bends, Frame


def three_chains():
    x = pt.vector(shape=(2,))
    frame = Frame(np.zeros(2), np.eye(2), Bends.none(2), np.eye(3, 2))
    return chains.Chains(
        Tape({x: np.zeros(2)}, [-(x**2).sum() / 2]), frame, 3, 20, draws=50, seed=1
    )


def test_nutpie_keeps_each_chain_on_one_thread_and_shows_its_draws_while_it_waits():
    with three_chains() as running:
        running.advance(10, lambda *_: None)
        assert sorted(running._steps.values()) == [30] * 3, "nutpie's threads have changed"
        points, statistics = running.draws(10)
        assert points.shape == (3, 10, 2) and running.tuning_draws()[0].shape == (3, 20, 2)
    np.testing.assert_allclose(statistics["lp"], -(points**2).sum(axis=-1) / 2, atol=1e-9)


def test_the_wait_ends_with_an_error_if_chains_share_a_thread(monkeypatch):
    sample = nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda *a, **k: sample(*a, **k | {"cores": 1}))
    monkeypatch.setattr(chains, "_PATIENCE", 0.2)
    with pytest.raises(RuntimeError, match="a thread of its own"), three_chains() as running:
        running.advance(10, lambda *_: None)
