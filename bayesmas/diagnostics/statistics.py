"""Test statistics of plain arrays: of residuals, and of Markov chains."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import integrate, special, stats

from bayesmas.engine.tape import Floats

_MOST_FOR_SHAPIRO = 5000


def agreement(observed: Floats, expected: Floats) -> dict[str, float]:
    """Root mean square error, correlation, and modelling efficiency: 1 - MSE / variance."""
    squares, varies = np.mean((observed - expected) ** 2), np.ptp(observed) > 0
    both_vary = varies and np.ptp(expected) > 0
    return {
        "rmse": math.sqrt(squares),
        "correlation": np.corrcoef(observed, expected)[0, 1] if both_vary else np.nan,
        "efficiency": 1 - squares / observed.var() if varies else np.nan,
    }


def normality(z: Floats) -> float:
    """The p-value of Shapiro and Wilk's test, or of Jarque and Bera's for very many values."""
    return float((stats.shapiro if z.size <= _MOST_FOR_SHAPIRO else stats.jarque_bera)(z).pvalue)


def runs_test(sequences: Sequence[Floats]) -> float:
    """The chance of so few runs of one sign, over all sequences, by the normal approximation."""
    excess = variance = 0.0
    for signs in (sequence > 0 for sequence in sequences if sequence.size > 1):
        n, pairs = signs.size, 2.0 * signs.sum() * (~signs).sum()
        excess += np.count_nonzero(np.diff(signs)) - pairs / n
        variance += pairs * (pairs - n) / (n**2 * (n - 1))
    return float(special.ndtr((excess + 0.5) / math.sqrt(variance))) if variance else np.nan


def durbin_watson(sequences: Sequence[Floats]) -> tuple[float, float]:
    """The statistic about each sequence's own mean, and the exact chance of one so small."""
    sequences = [sequence for sequence in sequences if sequence.size > 2 and np.ptp(sequence) > 0]
    if not sequences:
        return np.nan, np.nan
    d = sum((np.diff(s) ** 2).sum() for s in sequences) / sum(s.size * s.var() for s in sequences)
    roots = np.concatenate(
        [2 - 2 * np.cos(np.pi * np.arange(1, s.size) / s.size) for s in sequences]
    )
    weights = (roots - d) / np.linalg.norm(roots - d)

    def integrand(u: float) -> float:
        """Imhof's (1961), for a weighted sum of chi-squares."""
        decay = np.exp(-0.25 * np.log1p((weights * u) ** 2).sum())
        return float(np.sin(0.5 * np.arctan(weights * u).sum()) * decay / u)

    area = integrate.quad(integrand, 0, np.inf, limit=500, full_output=True)[0]
    return float(d), float(np.clip(0.5 - area / np.pi, 0, 1))


def spectrum_at_zero(draws: Floats) -> Floats:
    """n times the variance of the mean of [draw, ...], from the autoregression of least AIC."""
    n, centred = len(draws), draws - draws.mean(axis=0)
    orders = range(1, min(int(10 * math.log10(n)), n // 5) + 1)
    variance = (centred**2).mean(axis=0)
    lagged = np.array([(centred[k:] * centred[:-k]).sum(axis=0) / n for k in orders])
    phi, best, spectrum = lagged[:0], n * np.log(variance), variance * n / (n - 1)
    for k in orders:  # Levinson's recursion.
        partial = (lagged[k - 1] - (phi * lagged[: k - 1][::-1]).sum(axis=0)) / variance
        phi = np.concatenate([phi - partial * phi[::-1], [partial]])
        variance = variance * (1 - partial**2)
        aic, own = n * np.log(variance) + 2 * k, variance * n / (n - k - 1)
        spectrum = np.where(aic < best, own / (1 - phi.sum(axis=0)) ** 2, spectrum)
        best = np.minimum(aic, best)
    return spectrum


def geweke(draws: Floats) -> Floats:
    """The z-score of the mean of the first tenth of [draw, ...] against that of the last half."""
    early, late = draws[: len(draws) // 10], draws[len(draws) // 2 :]
    variance = spectrum_at_zero(early) / len(early) + spectrum_at_zero(late) / len(late)
    return (early.mean(axis=0) - late.mean(axis=0)) / np.sqrt(variance)


def heidelberger_welch(draws: Floats) -> Floats:
    """The p-value of the test that [draw, ...] is stationary from its first draw on."""
    n, bridge = len(draws), (draws - draws.mean(axis=0)).cumsum(axis=0)
    return cramer_von_mises((bridge**2).sum(axis=0) / (n**2 * spectrum_at_zero(draws[n // 2 :])))


def cramer_von_mises(statistic: Floats) -> Floats:
    """The chance that the integral of a squared Brownian bridge is greater."""
    x, k = np.minimum(statistic, 6.0)[..., None], np.arange(12)
    u = (4 * k + 1) ** 2 / (16 * x)
    terms = special.poch(k + 1, -0.5) * np.sqrt((4 * k + 1) / x) * np.exp(-u) * special.kv(0.25, u)
    return np.clip(1 - terms.sum(axis=-1) / np.pi**1.5, 1e-14, 1)
