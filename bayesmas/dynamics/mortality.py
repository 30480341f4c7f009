"""What becomes of a fish in one season, given natural mortality m and fishing pressure φ.

φ is the sum over fisheries of F × selectivity. A fishery catches F × selectivity × N × h, where
h is the exposure, and a share s = exp(-Z) survives.

    continuous:  Z = m + φ             h = (1 - s) / Z
    mid-season:  Z = m - log(1 - u)    h = exp(-m / 2) u / φ

The share u removed at mid-season is φ up to 0.9, and then bends smoothly towards one.
"""

from typing import Annotated, NamedTuple

from bayesmas.engine.jit import inlined, loop, scalar
from bayesmas.engine.kernel import Array, Kernel
from bayesmas.engine.special import exp, log

TOTAL, SURVIVAL, EXPOSURE, EXPOSURE_SLOPE, TOTAL_SLOPE, PRESSURE = range(6)
"""The rows of an array of fates: Z, s, h, ∂h/∂φ, ∂Z/∂φ and φ."""


@scalar
def _continuous(z: float) -> tuple[float, float, float]:
    s = exp(-z)
    inverse = 1.0 / z
    small = z < 1e-3
    h = 1 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24))) if small else (1.0 - s) * inverse
    slope = -1 / 2 + z * (1 / 3 - z * (1 / 8 - z * (1 / 30))) if small else (s - h) * inverse
    return s, h, slope


@inlined
def decide(fate: Array, m: Array, midseason: int) -> None:
    """Fill the rows of `fate` from its row of pressures. Rows and m are flat."""
    phi, total, survival = fate[PRESSURE], fate[TOTAL], fate[SURVIVAL]
    exposure, slope, gain = fate[EXPOSURE], fate[EXPOSURE_SLOPE], fate[TOTAL_SLOPE]
    if not midseason:
        for i in range(m.size):
            total[i] = m[i] + phi[i]
            gain[i] = 1.0
        for i in range(m.size):
            survival[i], exposure[i], slope[i] = _continuous(total[i])
        return
    for i in range(m.size):
        half = exp(-0.5 * m[i])
        if phi[i] <= 0.9:
            spared = 1.0 - phi[i]
            exposure[i], slope[i], gain[i] = half, 0.0, 1.0 / spared
        else:
            spared = 0.01 / (phi[i] - 0.8)
            exposure[i] = half * (1.0 - spared) / phi[i]
            slope[i] = (half * 100.0 * spared * spared - exposure[i]) / phi[i]
            gain[i] = 100.0 * spared
        survival[i] = half * half * spared
        total[i] = m[i] - log(spared)


@inlined
def decide_adjoint(fate: Array, dfate: Array, dm: Array, midseason: int) -> None:
    """Move the adjoints of Z, s and h on to m, and set that of φ."""
    dz, ds, dh, dphi = dfate[TOTAL], dfate[SURVIVAL], dfate[EXPOSURE], dfate[PRESSURE]
    s, h, slope, gain = fate[SURVIVAL], fate[EXPOSURE], fate[EXPOSURE_SLOPE], fate[TOTAL_SLOPE]
    for i in range(dm.size):
        total = dz[i] - ds[i] * s[i]
        dphi[i] = total * gain[i] + dh[i] * slope[i]
        dm[i] += total + dh[i] * (-0.5 * h[i] if midseason else slope[i])
        dz[i] = ds[i] = dh[i] = 0.0


class Rates(NamedTuple):
    natural: Annotated[Array, "N"]
    pressure: Annotated[Array, "N"]
    midseason: Annotated[Array, "1 <"]


class Fates(NamedTuple):
    fate: Annotated[Array, "6 N"]


@loop
def _fates(x: Rates, out: Fates) -> None:
    for i in range(x.pressure.size):
        out.fate[PRESSURE, i] = x.pressure[i]
    decide(out.fate, x.natural, x.midseason[0])


@loop
def _fates_adjoint(x: Rates, out: Fates, dx: Rates, dout: Fates) -> None:
    decide_adjoint(out.fate, dout.fate, dx.natural, x.midseason[0])
    for i in range(x.pressure.size):
        dx.pressure[i] += dout.fate[PRESSURE, i]


fates: Kernel[Rates, Fates] = Kernel(_fates, _fates_adjoint)
"""Z, s and h for given rates. Only those three rows have a gradient."""
