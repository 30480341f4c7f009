"""From mean length at age to the share of each age and morph in each length bin."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    LENGTH,
    MORPH,
    YEAR,
    Tensor,
    along,
    log,
    pick,
    total,
    where,
)
from bayesmas.case.components import Growth
from bayesmas.case.parameters.parameter import NonNegative, Over, Parameter, Positive
from bayesmas.case.spec import default


class Spread(Growth):
    """Length is normal about its mean, with a spread that is linear from young fish to old."""

    spread_young: Positive = 0.1
    spread_old: Positive | None = None
    spread_is: Literal["cv", "sd", "log_sd"] = "cv"
    """With "log_sd", length is lognormal."""
    spread_follows: Literal["length", "age"] = "length"
    added_sd: float = default(0.0, ge=0)
    morph_ratio: Positive = 0.7
    """The standard deviation within a morph, over that between neighbouring morphs."""
    morph_offset: Annotated[Parameter | None, Over("morph")] = None
    """Each morph's distance from the mean, in standard deviations between morphs. By default,
    morphs without names are one apart, and each named morph has the whole spread."""
    birth_time: float = default(0.0, ge=0)
    """The time of year, as a fraction, from which age counts for growth."""
    subseasons: int | None = default(None, ge=1)
    """Sizes hold from the start of each of this many equal parts of a season."""

    def mean(self, life: Any, elapsed: Tensor) -> Tensor:
        """Mean length at age, when this fraction of the year has gone."""
        raise NotImplementedError

    def anchors(self, life: Any) -> tuple[float, float, Tensor, Tensor]:
        """The ages, and then the lengths, of young and old fish."""
        raise NotImplementedError

    def held(self, timing: float) -> float:
        """The fraction of the season at which the sizes of this one were taken."""
        count = self.subseasons
        return math.floor(timing * count + 1e-6) / count if count else timing

    def overall(self, life: Any, timing: float) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation over all morphs."""
        elapsed = life.elapsed(self.held(timing)) * life.case.compatibility.growth_within_step
        mean, spread = self.mean(life, elapsed), self.spread_young
        if self.spread_old is not None:
            age = life.grown_ages + elapsed
            young, old, small, large = self.anchors(life)
            if self.spread_follows == "age":
                share = (age - young) / (old - young)
            else:
                share = (mean - small) / (large - small)
                share = pick(share, YEAR, 0) if life.case.compatibility.first_spread else share
            share = where(age < young, 0.0, where(age >= old, 1.0, share))
            spread = spread + share * (self.spread_old - spread)
        return mean, (spread * mean if self.spread_is == "cv" else spread) + self.added_sd

    def size(self, life: Any, timing: float) -> tuple[Tensor, Tensor]:
        mean, sd = self.overall(life, timing)
        count, steps = len(life.case.morphs), self.morph_offset
        if steps is None:
            if count == 1 or life.case.named_morphs:
                return mean, sd
            steps = along(MORPH, np.arange(count) - (count - 1) / 2)
        between = sd / (1 + self.morph_ratio**2) ** 0.5
        offset = steps * between
        shifted = mean * arrays.exp(offset) if self.spread_is == "log_sd" else mean + offset
        return shifted, between * self.morph_ratio

    def key(self, life: Any, timing: float) -> Tensor:
        """The first and last bins take the tails."""
        if self.held(timing) != timing:
            return life.key(self.held(timing))
        (mean, sd), inner = life.size(timing), np.array(life.case.lengths[1:])
        if self.spread_is == "log_sd":
            inner, mean = np.log(inner), log(mean) - sd**2 / 2
        return arrays.normal_shares(inner, mean, sd)


class LengthAtAge(Spread):
    """Mean lengths as given, which hold throughout each season."""

    kind: Literal["length_at_age"] = "length_at_age"
    length: Positive

    def mean(self, life: Any, elapsed: Tensor) -> Tensor:
        return arrays.stretch(self.length, AGE, life.ages.size)

    def anchors(self, life: Any) -> tuple[float, float, Tensor, Tensor]:
        first, last = (pick(self.length, AGE, i) for i in (0, life.ages.size - 1))
        return *life.case.ages, first, last


class AgeLengthMatrix(Growth):
    """The share of each age in each length bin, as given. It holds throughout each season."""

    kind: Literal["matrix"] = "matrix"
    shares: Annotated[NonNegative, Over("year", "season", "area", "sex", "age", "length")]

    def key(self, life: Any, timing: float) -> Tensor:
        return self.shares / total(self.shares, LENGTH)

    def size(self, life: Any, timing: float) -> tuple[Tensor, Tensor]:
        mean = life.average(timing, life.lengths)
        return mean, abs(life.average(timing, life.lengths**2) - mean**2) ** 0.5

    def check(self, case: Any, owner: Any) -> list[str]:
        if len(case.morphs) > 1 or not case.lengths:
            return ["an age-length matrix needs lengths, and takes no morphs."]
        wrong = self.shares.shape[AGE] == 1 or np.any(abs(self.shares.sum(axis=LENGTH) - 1) > 0.02)
        if wrong:
            return ["give shares for each age, which sum to one over lengths."]
        return []
