"""Coordinates in which the posterior is close to a standard normal, where NUTS is quickest."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize

from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.inference.climbing import climb
from bayesmas.inference.density import Density
from bayesmas.inference.frames import Bends, Frame
from bayesmas.inference.funnels import measured_funnel
from bayesmas.inference.mode import Gradient, curvature_along
from bayesmas.inference.optimise import near_marginal_mode
from bayesmas.inference.starts import modes_for_chains

_CANDIDATE_STARTS = 64
_MOST_DRAWS = 2000
_ROUNDS, _ITERATIONS = 3, 10
_STRAIGHT = 0.01
"""The pull towards no bend, without which chance in the draws would bend every coordinate."""


def _lower(root: Floats) -> Floats:
    """The triangular L with L Lᵀ = A Aᵀ."""
    return np.linalg.qr(root.T, mode="r").T


def with_scales(
    density: Density, gradient: Gradient, x: Floats, root: Floats, scales: Any
) -> Floats:
    """A triangular root, in which the coordinates that `root` held vary each by itself."""
    alone = np.diag(density.scale)[:, scales]
    own = abs(curvature_along(gradient, x, alone).diagonal())
    return _lower(np.hstack([root, alone / np.sqrt(own + 1)]))


def _modes(density: Density, start: Floats, search: bool) -> tuple[list[Floats], Floats]:
    """The modes that matter, and a triangular root of the covariance at the first and highest.

    A scale has no useful joint mode. In a state-space model it is found with the random effects
    integrated out; elsewhere its start is good enough.
    """
    scales = density.without_joint_mode
    if density.collapsible.any():
        with contextlib.suppress(InputError):
            x, root = near_marginal_mode(density, climb(density, start, held=scales).point)
            return [x], _lower(root)
    modes = modes_for_chains(density, start, scales) if search else [climb(density, start, scales)]
    lower = with_scales(density, density.gradient, modes[0].point, modes[0].root(0.02), scales)
    return [mode.point for mode in modes], lower


def from_mode(
    density: Density, start: Floats, rng: np.random.Generator, search: bool = False
) -> Frame:
    """From the curvature at the mode.

    With `search` it is the best of several starts, and the second chain starts at any close rival.
    """
    (centre, *rivals), lower = _modes(density, start, search)
    top = density.gradient(centre)[0]
    z = rng.standard_normal((_CANDIDATE_STARTS, start.size))
    # Where the normal approximation overshoots, a start is drawn back towards the mode.
    for _ in range(10):
        values, slopes = density.gradient(centre + z @ lower.T)
        poor = ~(values > top - start.size - 5) | ~np.isfinite(slopes).all(axis=1)
        z[poor] *= 0.6
    frame = Frame(centre, lower, Bends.none(start.size), z)
    starts = frame.points(z)
    starts[1] = rivals[0] if rivals else starts[1]
    return _with_funnel(density, frame, starts)


def _with_funnel(density: Density, frame: Frame, starts: Floats) -> Frame:
    """The frame with a funnel if it needs one, and with chains that start at these points.

    Where F is solved, the catch that must be taken is a wall, which stretching would bend across
    the chains' way. They then mix worse than in the funnel.
    """
    walled = np.any(density.model.assessment.stock.drivers.solved)
    if density.random.any() and density.without_joint_mode.any() and not walled:
        at_one = frame.gradient_of(density.tape)

        def gradient(w: Floats) -> tuple[Any, Floats]:
            values, slopes = zip(*map(at_one, np.atleast_2d(w)), strict=True)
            return np.array(values), np.array(slopes)

        funnel = measured_funnel(gradient, frame.lower, density.without_joint_mode)
        frame = replace(frame, funnel=funnel)
    return replace(frame, starts=frame.coordinates(starts))


def from_draws(density: Density, frame: Frame, points: Floats) -> Frame:
    """A better frame, from [chain, draw] of the posterior.

    For a standard normal the gradient is minus the draw. So the frame is chosen for the least
    mean square of their sum, which is the Fisher divergence: by turns its matrix and its bends.
    """
    x = points.reshape(-1, points.shape[-1])
    x = x[:: -(-len(x) // _MOST_DRAWS)]
    slopes, reference = density.tape.gradient(x)[1], frame.lower
    plain = Bends(np.median(x, axis=0), x.std(axis=0) + 1e-12, frame.bends.tilt)
    bends = Bends(*np.where(frame.bends.tilt == 0, plain, frame.bends))
    for _ in range(_ROUNDS):
        lower = balanced(*bends.straighten(x, slopes), reference)
        bends, gain = _better_bends(x, slopes, bends, plain, lower)
        reference = reference / gain[:, None]
    v, slopes = bends.straighten(x, slopes)
    frame = Frame(v.mean(axis=0), balanced(v, slopes, reference), bends, frame.starts)
    # Each chain goes on from where it is, so that chains in different modes still disagree.
    return _with_funnel(density, frame, points[:, -1])


def balanced(v: Floats, slopes: Floats, reference: Floats) -> Floats:
    """The root of the geometric mean of the draws' covariance and the inverse of the gradients'.

    There may be no more draws than coordinates, so each is shrunk towards its diagonal in the
    coordinates that `reference` whitens.
    """
    share = v.shape[1] / (v.shape[1] + 4 * len(v))

    def covariance(sample: Floats) -> Floats:
        full = np.atleast_2d(np.cov(sample.T)) + 1e-8 * np.eye(sample.shape[1])
        return (1 - share) * full + share * np.diag(full.diagonal())

    z = scipy.linalg.solve_triangular(reference, v.T, lower=True).T
    spread = np.linalg.cholesky(covariance(z))
    values, vectors = np.linalg.eigh(spread.T @ covariance(slopes @ reference) @ spread)
    return reference @ _lower(spread @ vectors * np.maximum(values, 1e-12) ** -0.25)


def _better_bends(
    x: Floats, slopes: Floats, bends: Bends, plain: Bends, lower: Floats
) -> tuple[Bends, Floats]:
    """For a given matrix: the bends, and a gain by which to multiply each straight coordinate."""
    inverse = scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
    covariance, precision = lower @ lower.T, inverse.T @ inverse
    # A coordinate that is tied to others can move only a little by itself.
    stride = (covariance.diagonal() * precision.diagonal()) ** -0.5

    def shaped(free: Floats) -> tuple[Bends, Floats]:
        centre, width = plain.centre + plain.width * free[0], plain.width * np.exp(free[1])
        return Bends(centre, width, np.tanh(free[2])), np.exp(free[3])

    def straight(free: Floats) -> Floats:
        own, gain = shaped(free)
        v, dv = own.straighten(x, slopes)
        return np.array([(v - v.mean(axis=0)) * gain, (dv - dv.mean(axis=0)) / gain])

    def divergence(steps: Floats) -> tuple[float, Floats]:
        free = first + stride * steps.reshape(4, -1)
        v, dv = both = straight(free)
        pull = np.array([v @ precision + dv, dv @ covariance + v]) / len(x)
        # Each coordinate has its own four numbers, so one difference serves all coordinates.
        changes = (straight(free + 1e-6 * row[:, None]) - both for row in np.eye(4))
        rates = np.array([np.einsum("ijk,ijk->k", change, pull) for change in changes]) / 1e-6
        value = np.vdot(both, pull) + _STRAIGHT * np.vdot(free[:3], free[:3])
        rates[:3] += _STRAIGHT * free[:3]
        return value, (2 * rates * stride).ravel()

    shift, widening = (bends.centre - plain.centre) / plain.width, bends.width / plain.width
    first = np.array([shift, np.log(widening), np.arctanh(bends.tilt), 0 * shift])
    limits = [((end - first) / stride).ravel() for end in (-3, 3)]
    found = scipy.optimize.minimize(
        divergence,
        np.zeros(first.size),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(*limits),
        options={"maxiter": _ITERATIONS},
    )
    return shaped(first + stride * found.x.reshape(4, -1))
