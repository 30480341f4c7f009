"""Correlation matrices, by their lower Cholesky factors."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case.arrays import Tensor, is_fixed, reshape, shape_of
from bayesmas.case.parameters.parameter import Domain
from bayesmas.case.parameters.priors import LKJ, stretched_beta
from bayesmas.model.variables import Variables


def factor(spec: Any, path: str, names: list[str], variables: Variables) -> Tensor:
    """From a matrix, one correlation for all pairs, or an LKJ prior."""
    n = len(names)
    if isinstance(spec, tuple):
        return np.linalg.cholesky(np.array(spec))
    if not isinstance(spec, LKJ):
        return equal(spec, n)
    # Independent beta partial correlations give the LKJ distribution (Lewandowski and others
    # 2009), and every value of them is a valid matrix.
    rows, columns = np.tril_indices(n, -1)
    shape = spec.eta + (n - 2 - columns) / 2
    pairs = {"pair": [f"{names[i]}, {names[j]}" for i, j in zip(rows, columns, strict=True)]}
    prior = stretched_beta(shape, shape, -1, 1, shape.shape)
    partial = variables.add(f"{path}.partial", prior, pairs, bounds=Domain(-1, 1), start=0.0)
    lower = _from_partial(partial, n)
    variables.report(path, (lower @ lower.T)[rows, columns], pairs)
    return lower


def _from_partial(partial: Tensor, n: int) -> Tensor:
    """From the partial correlations below the diagonal, row by row."""
    entries = pt.zeros((n, n))[np.tril_indices(n, -1)].set(partial)
    logs = pt.log1p(-(entries**2))
    return (entries + np.eye(n)) * pt.exp(0.5 * (logs.cumsum(axis=1) - logs))


def equal(rho: Tensor, n: int) -> Tensor:
    """The factor of the matrix with ρ between every pair."""
    rho, columns = reshape(rho, 1), np.tril_indices(n, -1)[1]
    return _from_partial(rho / (1 + columns * rho), n)


def autoregressive(rho: Tensor, n: int) -> Tensor:
    """The factor of the matrix whose entries are ρ^|i - j|."""
    powers = [pt.ones(())]
    rho = pt.as_tensor(rho).reshape(())
    for _ in range(n - 1):
        powers.append(powers[-1] * rho)
    lag = np.subtract.outer(np.arange(n), np.arange(n))
    scale = pt.where(np.arange(n) == 0, 1.0, pt.sqrt(1 - rho**2))
    return pt.stack(powers)[np.maximum(lag, 0)] * (lag >= 0) * scale


def inverse(lower: Tensor) -> Tensor:
    """By forward substitution."""
    if is_fixed(lower):
        return np.linalg.inv(lower)
    identity, rows = np.eye(shape_of(lower)[0]), list[Tensor]()
    for i, unit in enumerate(identity):
        known = (lower[i, :i, None] * pt.stack(rows)).sum(axis=0) if i else 0
        rows.append((unit - known) / lower[i, i])
    return pt.stack(rows)
