"""Selectivity that may fall again at the oldest ages or greatest lengths."""

import math
from typing import Annotated, Literal

import numpy as np

from bayesmas.case.arrays import Tensor, exp, library, log, sigmoid, softplus, where
from bayesmas.case.components import Curve
from bayesmas.case.parameters.parameter import Domain, NonNegative, Parameter, Positive, Proportion


class DoubleLogistic(Curve):
    """A rising logistic times a falling one."""

    kind: Literal["double_logistic"] = "double_logistic"
    midpoint: Parameter
    scale: Positive
    falling_midpoint: Parameter
    falling_scale: Positive

    def curve(self, x: Tensor) -> Tensor:
        falling = sigmoid((self.falling_midpoint - x) / self.falling_scale)
        return sigmoid((x - self.midpoint) / self.scale) * falling


class Thompson(Curve):
    """The exponential-logistic, which is one at its peak and falls faster with `shape`."""

    kind: Literal["thompson"] = "thompson"
    midpoint: Parameter
    scale: Positive
    shape: Annotated[Parameter, Domain(0, 1, (False, False))]

    def curve(self, x: Tensor) -> Tensor:
        z, g = (self.midpoint - x) / self.scale, self.shape
        return exp(g * (z + log((1 - g) / g)) - log(1 - g) - softplus(z))


class GammaCurve(Curve):
    """The shape of a gamma density, which is one at `peak`."""

    kind: Literal["gamma"] = "gamma"
    peak: Positive
    width: Positive

    def curve(self, x: Tensor) -> Tensor:
        p = ((self.peak**2 + 4 * self.width**2) ** 0.5 - self.peak) / 2
        return exp((self.peak * (log(x + 1e-300) - log(self.peak)) + self.peak - x) / p)


def _joiner(distance: Tensor) -> Tensor:
    return sigmoid(20 * distance / (1 + abs(distance)))


def _not_negative(curve: Tensor) -> Tensor:
    """Negative numbers of fish would give a density with poles, which a search then climbs."""
    return where(curve < 0, 0.0, curve)


class DoubleNormal(Curve):
    """Two half bells, exp(-distance² / width), smoothly joined to a plateau from `peak`.

    The plateau covers the share `plateau` of the way from one bin past the peak to 99% of the
    last age or length. `initial` and `final` stretch the bells to those values at the ends.
    """

    kind: Literal["double_normal"] = "double_normal"
    peak: Parameter
    rising_width: Positive
    falling_width: Positive | None = None
    """Without it, the curve stays at its top."""
    plateau: Proportion = 0.0
    initial: NonNegative | None = None
    final: NonNegative | None = None
    top: NonNegative = 1.0
    first: float | None = None
    """Where `initial` applies, if not at the start. Below it the curve falls with x²."""
    last: float | None = None
    """Where `final` applies, if not at the end. Beyond it the curve is level."""

    def curve(self, x: Tensor) -> Tensor:
        first = x.min() if self.first is None else self.first
        last = x.max() if self.last is None else self.last
        taper = np.minimum(x / first, 1) ** 2 if first > x.min() else 1.0
        width = np.diff(x.ravel())[max(x.size // 2 - 1, 0)]
        x = np.clip(x, first, last)

        def limb(centre: Tensor, spread: Tensor, end: float, level: Tensor) -> Tensor:
            bell = exp(-((x - centre) ** 2) / spread)
            if level is None:
                return self.top * bell
            at_end = exp(-((end - centre) ** 2) / spread)
            return self.top + (level - self.top) * (1 - bell) / (1 + 1e-15 - at_end)

        rising, beyond = limb(self.peak, self.rising_width, first, self.initial), self.top
        if self.falling_width is not None:
            shoulder = self.peak + width + (0.99 * last - self.peak - width) * self.plateau
            falling = limb(shoulder, self.falling_width, last, self.final)
            beyond = self.top + (falling - self.top) * _joiner(x - shoulder)
        curve = (rising + (beyond - rising) * _joiner(x - self.peak)) * taper
        # A stretched limb plunges if its peak is near its end, and the joiners let some through.
        return curve if self.initial is None and self.final is None else _not_negative(curve)


class Plateau(Curve):
    """Rises from `initial` to one at `peak`, stays for `width`, then goes to `final`.

    Each limb is a logistic of the given slope, stretched to reach both its ends, and half way at
    a share of its length: the eight-parameter double logistic of Methot (2005).
    """

    kind: Literal["plateau"] = "plateau"
    peak: Parameter
    width: NonNegative
    initial: Proportion
    final: Proportion
    rising_middle: Proportion = 0.5
    rising_slope: Positive
    falling_middle: Proportion = 0.5
    falling_slope: Positive
    sharpness: Positive = 10.0
    """The slope of the logistics that join the pieces."""
    first: float | None = None
    """Where `initial` applies, if before the first age or the middle of the first bin."""
    last: float | None = None
    """Where `final` is reached, if not at the end."""

    def curve(self, x: Tensor) -> Tensor:
        def limb(start: Tensor, end: Tensor, middle: Tensor, slope: Tensor) -> Tensor:
            centre = start + middle * (end - start)
            low, high = sigmoid(slope * (start - centre)), sigmoid(slope * (end - centre))
            low, span = 0.9999 * low, 1.0001 * high - 0.9999 * low
            power = math.log(0.5) / log((0.5 - low) / span)
            return abs((sigmoid(slope * (x - centre)) - low) / span) ** power

        first = x.min() if self.first is None else min(self.first, x.min())
        shoulder, last = self.peak + self.width, x.max() if self.last is None else self.last
        rising = limb(first, self.peak, self.rising_middle, self.rising_slope)
        falling = limb(shoulder, last, self.falling_middle, self.falling_slope)
        result = self.initial + (1 - self.initial) * rising
        pieces = (self.peak, 1.0), (shoulder, 1 + (self.final - 1) * falling), (last, self.final)
        for start, piece in pieces:
            result = result + (piece - result) * sigmoid(self.sharpness * (x - start))
        return _not_negative(result)


class PowerPlateau(Curve):
    """Rises as a power from `initial` to one at `peak`, and falls to `final` after `width`."""

    kind: Literal["power_plateau"] = "power_plateau"
    peak: Parameter
    width: NonNegative
    initial: Proportion
    final: Proportion
    rising_power: Positive
    falling_power: Positive

    def curve(self, x: Tensor) -> Tensor:
        def power(share: Tensor, exponent: Tensor) -> Tensor:
            return library(share).clip(share, 1e-300, 1) ** exponent

        shoulder = self.peak + self.width
        rising = power((x - x.min()) / (self.peak - x.min()), self.rising_power)
        falling = power((x - shoulder) / (x.max() - shoulder), self.falling_power)
        before = self.initial + (1 - self.initial) * rising
        return where(x > shoulder, 1 + (self.final - 1) * falling, before)
