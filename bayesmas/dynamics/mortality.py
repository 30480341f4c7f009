"""What becomes of a fish in one season, given natural mortality m and fishing pressure φ.

φ is the sum over fisheries of F × selectivity. A fishery catches F × selectivity × N × h, where
h is the exposure, and a share s = exp(-Z) survives.

    continuous:  Z = m + φ             h = (1 - s) / Z
    mid-season:  Z = m - log(1 - u)    h = exp(-m / 2) u / φ

The share u removed at mid-season is φ up to 0.9, and then bends smoothly towards one.
"""

from typing import Annotated, Any, NamedTuple

from bayesmas.engine.jit import inlined, part
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.lanes import WIDTH, where, zeros
from bayesmas.engine.spans import spans
from bayesmas.engine.special import exp, log
from bayesmas.engine.views import at, window

TOTAL, SURVIVAL, EXPOSURE = range(3)


class Fate(NamedTuple):
    """The rows of an array of fates."""

    total: Array  # Z
    survival: Array  # s
    exposure: Array  # h
    slope: Array  # ∂h/∂φ
    gain: Array  # ∂Z/∂φ


@inlined
def fate_in(rows: Array, first: int, size: int) -> Fate:
    return Fate(
        window(at(rows, 0), first, size),
        window(at(rows, 1), first, size),
        window(at(rows, 2), first, size),
        window(at(rows, 3), first, size),
        window(at(rows, 4), first, size),
    )


@inlined
def _continuous(m: float, phi: float) -> tuple[float, ...]:
    z = m + phi
    s, inverse, small = exp(-z), 1.0 / z, z < 1e-3
    h = where(small, 1 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24))), (1.0 - s) * inverse)
    slope = where(small, -1 / 2 + z * (1 / 3 - z * (1 / 8 - z * (1 / 30))), (s - h) * inverse)
    return z, s, h, slope, zeros(WIDTH) + 1.0


@inlined
def _midseason(m: float, phi: float) -> tuple[float, ...]:
    half, bent = exp(-0.5 * m), phi > 0.9
    spared = where(bent, 0.01 / (phi - 0.8), 1.0 - phi)
    h = where(bent, half * (1.0 - spared) / phi, half)
    slope = where(bent, (half * 100.0 * spared * spared - h) / phi, 0.0)
    gain = where(bent, 100.0 * spared, 1.0 / spared)
    return m - log(spared), half * half * spared, h, slope, gain


@inlined
def decide(fate: Fate, k: Any, m: float, phi: float, midseason: int) -> None:
    """Fill the span k."""
    found = _midseason(m, phi) if midseason else _continuous(m, phi)
    fate.total[k], fate.survival[k], fate.exposure[k], fate.slope[k], fate.gain[k] = found


@inlined
def decide_adjoint(fate: Fate, d: Fate, k: Any, dh: float, midseason: int) -> tuple[float, float]:
    """The adjoints of m and φ in the span k, from those of Z and s in `d`, and that of h."""
    dz = d.total[k] - d.survival[k] * fate.survival[k]
    dm = dz + dh * (-0.5 * fate.exposure[k] if midseason else fate.slope[k])
    return dm, dz * fate.gain[k] + dh * fate.slope[k]


class Rates(NamedTuple):
    natural: Annotated[Array, "N"]
    pressure: Annotated[Array, "N"]
    midseason: Annotated[Array, "1 <"]


class Fates(NamedTuple):
    fate: Annotated[Array, "5 N"]


@part
def _fates(x: Rates, out: Fates) -> None:
    fate = fate_in(out.fate, 0, x.pressure.size)
    for k in spans(x.pressure.size):
        decide(fate, k, x.natural[k], x.pressure[k], x.midseason[0])


@part
def _fates_adjoint(x: Rates, out: Fates, dx: Rates, dout: Fates) -> None:
    fate, d = fate_in(out.fate, 0, x.pressure.size), fate_in(dout.fate, 0, x.pressure.size)
    for k in spans(x.pressure.size):
        dm, dphi = decide_adjoint(fate, d, k, d.exposure[k], x.midseason[0])
        dx.natural[k] += dm
        dx.pressure[k] += dphi


fates: Kernel[Rates, Fates] = Kernel(_fates, _fates_adjoint)
"""Z, s and h for given rates. Only those three rows have a gradient."""
