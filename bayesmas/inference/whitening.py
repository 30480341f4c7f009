"""Coordinates in which the posterior is close to a standard normal, where NUTS is quickest."""

import numpy as np
import scipy.linalg

from bayesmas.engine.tape import Floats
from bayesmas.inference.chains import Frame
from bayesmas.inference.density import Density
from bayesmas.inference.laplace import climb
from bayesmas.inference.mode import curvature_along

_CANDIDATE_STARTS = 64


def _lower(root: Floats) -> Floats:
    """The triangular L with L Lᵀ = A Aᵀ."""
    return np.linalg.qr(root.T, mode="r").T


def from_mode(density: Density, start: Floats, rng: np.random.Generator) -> Frame:
    """From the curvature at the mode. A scale has no useful joint mode, so it keeps its start."""
    scales = density.each(lambda unknown: unknown.is_scale)
    mode = climb(density, start, held=scales)
    alone = np.diag(density.scale)[:, scales]
    own = abs(curvature_along(density.tape.gradient, mode.point, alone).diagonal())
    lower = _lower(np.hstack([mode.root(ridge=0.02), alone / np.sqrt(own + 1)]))
    z = rng.standard_normal((_CANDIDATE_STARTS, start.size))
    # Where the normal approximation overshoots, a start is drawn back towards the mode.
    for _ in range(10):
        values, slopes = density.tape.gradient(mode.point + z @ lower.T)
        poor = ~(values > mode.value - start.size - 5) | ~np.isfinite(slopes).all(axis=1)
        z[poor] *= 0.6
    return Frame(mode.point, lower, z)


def from_draws(density: Density, frame: Frame, z: Floats) -> Frame:
    """A better frame, from draws z in an earlier one.

    The covariance that best turns the gradients into minus the draws, as they are for a standard
    normal, is the geometric mean of the draws' covariance and the inverse of the gradients'. Each
    is shrunk towards its diagonal, as there may be no more draws than coordinates.
    """
    z = z.reshape(-1, z.shape[-1])
    slopes = density.tape.gradient(frame.points(z))[1] @ frame.lower
    share = z.shape[1] / (z.shape[1] + 4 * len(z))

    def covariance(sample: Floats) -> Floats:
        full = np.atleast_2d(np.cov(sample.T)) + 1e-8 * np.eye(sample.shape[1])
        return (1 - share) * full + share * np.diag(full.diagonal())

    spread = np.linalg.cholesky(covariance(z))
    values, vectors = np.linalg.eigh(spread.T @ covariance(slopes) @ spread)
    step = _lower(spread @ vectors * np.maximum(values, 1e-12) ** -0.25)
    centre = z.mean(axis=0)
    starts = z[np.linspace(0, len(z) - 1, _CANDIDATE_STARTS).astype(int)] - centre
    starts = scipy.linalg.solve_triangular(step, starts.T, lower=True).T
    return Frame(frame.points(centre), frame.lower @ step, starts)
