from unittest.mock import MagicMock

import numpy as np
import pytest
from support import small_case

import bayesmas as bm
from bayesmas.inference import nuts


def test_an_interruption_before_any_draws_says_that_nothing_is_kept(monkeypatch, capsys):
    monkeypatch.setattr(nuts.Chains, "advance", MagicMock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        bm.fit(small_case(), seed=1)
    assert "nothing is kept" in capsys.readouterr().err


def test_an_interruption_while_tuning_again_keeps_the_draws_of_the_first_attempt(monkeypatch):
    z = np.zeros((4, nuts.FIRST_LOOK, 1))
    chains = MagicMock()
    running = chains.return_value.__enter__.return_value
    running.advance.side_effect = [None, None, None, KeyboardInterrupt]
    never = np.zeros(z.shape[:2], dtype=bool)
    running.tuning_draws.return_value = z, never
    running.draws.return_value = z, {"diverging": never, "n_steps": never + 7}
    running.halt.return_value = 0
    frame, density = object(), MagicMock(cost=1000)
    monkeypatch.setattr(nuts, "Chains", chains)
    monkeypatch.setattr(nuts, "from_draws", lambda *_: frame)
    monkeypatch.setattr(
        nuts, "ConvergenceCheck", lambda _: lambda *run: nuts.Sample(*run, 1.5, 10.0, "slow")
    )
    try:
        result = nuts.sample(density, frame, nuts.Settings(), np.random.default_rng(1), print)
    except KeyboardInterrupt:
        raise AssertionError("The draws were lost.") from None
    assert result.points is z and not result.complete and chains.call_count == 3
