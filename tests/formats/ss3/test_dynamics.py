"""Imported dynamics, against a plain loop that takes Stock Synthesis's steps."""

import numpy as np
import pytest
from known_stock import at
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit
from ss3_model import AGES, YEARS, fixed, imported, long, short, weight

import bayesmas as bm

pytestmark = pytest.mark.slow

M, R0 = 0.3, np.exp(7)
SELECTED = AGES > 0


def beverton_holt(x):
    return 3.2 * x / (0.2 + 3 * x)


class Plain:
    """Fleet 1 takes 50 from the first area in the first season."""

    def __init__(self, durations=(1,), spawning=0.0, settling=0.0, homes=(1,), moves=None):
        self.durations, self.spawning, self.settling = np.array(durations), spawning, settling
        self.starts = self.durations.cumsum() - self.durations
        self.homes, self.moves = np.array(homes) / sum(homes), moves or {}

    def year(self, numbers, waiting, curve, catch=None, f=0.0, pope=False):
        """Recruits join as their season starts, raised by what will die before they settle."""
        for season, (start, duration) in enumerate(zip(self.starts, self.durations, strict=True)):

            def settle(recruits, age, start=start, duration=duration, numbers=numbers):
                early = self.settling - age - start
                if -1e-9 < early < duration - 1e-9:
                    numbers[:, age] += recruits * self.homes * np.exp(M * early)

            settle(waiting, 1)
            landed = numbers[0] * SELECTED * weight(AGES + start + duration / 2 - self.settling)
            z = np.full(numbers.shape, M * duration)
            if season == 0 and pope:
                z[0] -= np.log(1 - SELECTED * catch / (landed.sum() * np.exp(-M * duration / 2)))
            elif season == 0:

                def taken(f, landed=landed, duration=duration):
                    return landed.sum() * f / (f + M) * -np.expm1(-(f + M) * duration)

                f = f if catch is None else brentq(lambda f: taken(f) - catch, 0, 5, xtol=1e-14)
                z[0] += f * duration * SELECTED
                self.taken = taken(f)
            if start <= self.spawning < start + duration:
                gone = (self.spawning - start) / duration
                sized = AGES + start + duration * (gone >= 0.5) / 2 - self.settling
                eggs = expit(2 * (AGES - 3)) * (AGES > 0) * weight(sized)
                spawners = (numbers * np.exp(-gone * z) * eggs).sum(axis=1)
                recruits = curve(spawners.sum())
            if self.spawning < start + duration:
                settle(recruits, 0)
            numbers = numbers * np.exp(-z)
            if season in self.moves:
                # Out of equilibrium, fish age before they move.
                aged = catch is not None and season == len(self.durations) - 1
                leaving = numbers[0] * self.moves[season][np.minimum(AGES + aged, AGES[-1])]
                numbers = numbers + np.array([-leaving, leaving])
        older = np.c_[np.zeros(len(numbers)), numbers[:, :-1]]
        older[:, -1] += numbers[:, -1]
        return older, recruits, spawners

    def steady(self, curve, f=0.0):
        state = np.ones((self.homes.size, AGES.size)), R0, None
        for _ in range(90):
            state = self.year(*state[:2], curve, f=f)
        return state

    def ssb(self, curve=beverton_holt, start=None, regime=np.zeros(8), **fishing):  # noqa: B008
        state = self.steady(lambda _: R0)
        self.unfished, found = state[2].sum(), []
        state = start(self) if start else state
        for shift in regime:
            state = self.year(
                *state[:2],
                lambda s, shift=shift: R0 * curve((s + 0.1) / self.unfished) * np.exp(shift),
                catch=50,
                **fishing,
            )
            found.append(state[2])
        return np.squeeze(found)


def ssb(folder, **changes):
    model = bm.build(imported(folder, **changes))
    return at(model, model["ssb"])


def test_pope_takes_the_catch_in_the_middle_of_the_season(tmp_path):
    assert_allclose(ssb(tmp_path, fishing="1 0.9"), Plain().ssb(pope=True), 1e-6)


def test_a_ricker_curve_has_its_own_beta(tmp_path):
    expected = Plain().ssb(lambda x: x * np.exp(1.3 * (1 - x)))
    assert_allclose(ssb(tmp_path, curve="2 0", steepness=fixed(1.3)), expected, 1e-6)


def test_a_shepherd_curve_has_a_rescaled_steepness(tmp_path):
    low = 0.2**1.5
    h = 0.2 + 0.4 / 0.8 * (1 / (5 * low) - 0.2)
    expected = Plain().ssb(
        lambda x: 5 * h * (1 - low) * x / (1 - 5 * h * low + (5 * h - 1) * x**1.5)
    )
    assert_allclose(ssb(tmp_path, curve="8 0", steepness=fixed(0.6, 1.5)), expected, 1e-6)


@pytest.mark.parametrize(
    ("seasons", "spawning", "month", "age"),
    [((12,), 1, 5, 0), ((3, 9), 2, 7, 0), ((3, 9), 10, 1, 1), ((3, 9), 5, 4, 1)],
)
def test_recruits_start_to_die_and_grow_when_they_settle(tmp_path, seasons, spawning, month, age):
    found = ssb(
        tmp_path,
        seasons=f"{len(seasons)} {' '.join(map(str, seasons))}",
        spawning=spawning,
        settlement=f"4 1 1 0 1 {month} 1 {age}",
    )
    plain = Plain(np.array(seasons) / 12, (spawning - 1) / 12, age + (month - 1) / 12)
    assert_allclose(found, plain.ssb(), 1e-6)


def test_recruits_are_fished_throughout_the_season_in_which_they_settle(tmp_path):
    found = ssb(tmp_path, spawning=8, settlement="4 1 1 0 1 3 1 1")
    assert_allclose(found, Plain(spawning=7 / 12, settling=1 + 2 / 12).ssb(), 1e-6)


def test_recruits_are_shared_among_areas_and_older_fish_move(tmp_path):
    found = ssb(
        tmp_path,
        seasons="2 3 9",
        areas=2,
        settlement="3 1 2 0 1 1 1 0 1 1 2 0",
        distribution=fixed(0, -1),
        movement="1 2 2 1 1 2 3 5",
        moves=fixed(-2, -1),
    )
    odds = 0.75 * np.exp(np.interp(AGES, [3, 5], [-2, -1])) * (AGES >= 2)
    plain = Plain((0.25, 0.75), homes=(1, np.exp(-1)), moves={1: odds / (1 + odds)})
    assert_allclose(found, plain.ssb(), 1e-6)


@pytest.mark.parametrize("on_curve", [0, 1])
def test_initial_fishing_and_the_regime_set_the_first_numbers(tmp_path, on_curve):
    catch = "-999 1 1 40 0.1\n" + "".join(f"{year} 1 1 50 0.1\n" for year in YEARS)
    case = imported(
        tmp_path,
        curve=f"3 {on_curve}",
        catch=catch,
        initial_f=short(0.1),
        blocks="1 2 2000 2000 2005 2006",
        regime=long(0, block="1 1"),
        recruitment_lines=short(-0.2) + short(0.4),
    )
    equilibrium_catch = []

    def start(plain):
        share = plain.steady(lambda _: R0, 0.1)[2].sum() / plain.unfished
        level = brentq(lambda r: beverton_holt(r * share) - r, 0.1, 1) if on_curve else 1
        state = plain.steady(lambda _: R0 * level * np.exp(-0.2), 0.1)
        equilibrium_catch.append(plain.taken)
        return state

    model = bm.build(case)
    expected = Plain().ssb(start=start, regime=0.4 * np.isin(YEARS, [2005, 2006]))
    assert_allclose(at(model, model["ssb"]), expected, 1e-6)
    fitted = model.assessment.expected["Trawl.equilibrium_catch"]
    softened = (equilibrium_catch[0] + 0.1 * 40) / 1.1
    assert_allclose(at(model, fitted), softened, 1e-6)
