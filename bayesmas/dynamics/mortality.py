"""What becomes of a fish in one season, given natural mortality m and F at age φ.

φ is the sum over fisheries of F × selectivity. A fishery catches F × selectivity × N × h, where
h is Baranov's factor, and a share s = exp(-Z) survives.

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

Z, SURVIVAL, BARANOV = range(3)


class MortalityRates(NamedTuple):
    """The rows of an array of mortality rates."""

    z: Array  # Z
    survival: Array  # s
    baranov: Array  # h
    slope: Array  # ∂h/∂φ
    gain: Array  # ∂Z/∂φ


@inlined
def mortality_in(rows: Array, first: int, size: int) -> MortalityRates:
    return MortalityRates(
        window(at(rows, 0), first, size),
        window(at(rows, 1), first, size),
        window(at(rows, 2), first, size),
        window(at(rows, 3), first, size),
        window(at(rows, 4), first, size),
    )


@inlined
def continuous(m: float, phi: float) -> tuple[float, ...]:
    """The rows of `MortalityRates`."""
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
def set_mortality(mortality: MortalityRates, k: Any, m: float, phi: float, midseason: int) -> None:
    """Fill the span k."""
    found = _midseason(m, phi) if midseason else continuous(m, phi)
    (
        mortality.z[k],
        mortality.survival[k],
        mortality.baranov[k],
        mortality.slope[k],
        mortality.gain[k],
    ) = found


@inlined
def set_mortality_adjoint(
    mortality: MortalityRates, d: MortalityRates, k: Any, dh: float, midseason: int
) -> tuple[float, float]:
    """The adjoints of m and φ in the span k, from those of Z and s in `d`, and that of h."""
    dz = d.z[k] - d.survival[k] * mortality.survival[k]
    dphi = dz * mortality.gain[k] + dh * mortality.slope[k]
    return dz - 0.5 * dh * mortality.baranov[k] if midseason else dphi, dphi


class Rates(NamedTuple):
    m_at_age: Annotated[Array, "N"]
    f_at_age: Annotated[Array, "N"]
    midseason: Annotated[Array, "1 <"]


class Outcome(NamedTuple):
    mortality: Annotated[Array, "5 N"]


@part
def _mortality_rates(x: Rates, out: Outcome) -> None:
    mortality = mortality_in(out.mortality, 0, x.f_at_age.size)
    for k in spans(x.f_at_age.size):
        set_mortality(mortality, k, x.m_at_age[k], x.f_at_age[k], x.midseason[0])


@part
def _mortality_rates_adjoint(x: Rates, out: Outcome, dx: Rates, dout: Outcome) -> None:
    mortality, d = (
        mortality_in(out.mortality, 0, x.f_at_age.size),
        mortality_in(dout.mortality, 0, x.f_at_age.size),
    )
    for k in spans(x.f_at_age.size):
        dm, dphi = set_mortality_adjoint(mortality, d, k, d.baranov[k], x.midseason[0])
        dx.m_at_age[k] += dm
        dx.f_at_age[k] += dphi


mortality_rates: Kernel[Rates, Outcome] = Kernel(_mortality_rates, _mortality_rates_adjoint)
"""Z, s and h for given rates. Only those three rows have a gradient."""
