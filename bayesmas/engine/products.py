"""Recording products of matrices, without the work that repeats or that multiplies by zero.

Each sample has its own age-length key, ageing error and bins, but most samples share theirs. One
tall product for each distinct matrix is much quicker than a small one for each sample.
"""

import math
from typing import Any

import numpy as np

from bayesmas.engine.codes import Code
from bayesmas.engine.recorder import (
    Places,
    Recorder,
    Value,
    distinct_rows,
    rearrange,
    span,
    without_repeats,
)

_WORTH_GROUPING = 0.5
"""The most distinct matrices in a batch, as a share of all, for which grouping pays."""
_SMALL = 32
"""A matrix with fewer elements costs less than the instruction that a group would take."""


def record_product(recorder: Recorder, left: Value, right: Value) -> Places:
    """As `left @ right`."""
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    if (groups := _groups(right, batch)) is not None:
        return _by_groups(recorder, left, right, groups)
    if (groups := _groups(left, batch)) is not None:
        return _turned(_by_groups(recorder, _turned(right), _turned(left), groups))
    return _without_repeats(recorder, left, right)


def _turned(value: Value) -> Any:
    return rearrange(value, np.swapaxes, -1, -2)


def _groups(factor: Value, batch: tuple[int, ...]) -> Any:
    """For each product of the batch, the first matrix of the factor that equals its own."""
    array = factor.at if isinstance(factor, Places) else factor
    count = math.prod(array.shape[:-2])
    if count < 2 or array.size < _SMALL * count:
        return None
    first, group = distinct_rows([array.reshape(count, -1)])
    if first.size > _WORTH_GROUPING * count:
        return None
    return np.broadcast_to(first[group].reshape(array.shape[:-2]), batch)


def _by_groups(recorder: Recorder, left: Value, right: Value, groups: Any) -> Places:
    (m, k), n = left.shape[-2:], right.shape[-1]
    left = rearrange(left, np.broadcast_to, (*groups.shape, m, k))
    result = np.empty((*groups.shape, m, n), dtype=np.int64)
    for first in np.unique(groups):
        members, place = groups == first, np.unravel_index(first, right.shape[:-2])
        tall = rearrange(left, lambda array, own: array[own].reshape(-1, k), members)
        shared = rearrange(right, lambda array, own: array[own], place)
        result[members] = _without_repeats(recorder, tall, shared).at.reshape(-1, m, n)
    return Places(result)


def _without_repeats(recorder: Recorder, left: Value, right: Value) -> Places:
    """Equal rows of the left factor, and equal columns of the right one, are taken once."""
    if isinstance(left, Places) and not isinstance(right, Places) and _only_pools(right):
        return _pooled(recorder, left, right)
    (left,), restore_rows = without_repeats([left], [len(left.shape) - 2])
    (right,), restore_columns = without_repeats([right], [len(right.shape) - 1])
    product = _dense(recorder, left, right).at
    rows = restore_rows(span(0, (*left.shape[:-1], 1))).at[(0,) * (len(left.shape) - 2)]
    columns = restore_columns(span(0, (*right.shape[:-2], 1, right.shape[-1]))).at
    return Places(product[..., rows, columns[(0,) * (len(right.shape) - 2)]])


def _only_pools(matrix: Any) -> bool:
    """Whether it is one matrix that puts each row in at most one column, as wider bins do."""
    alone = math.prod(matrix.shape[:-2]) == 1 and matrix.size >= _SMALL
    return bool(alone and np.isin(matrix, (0, 1)).all() and (matrix.sum(axis=-1) <= 1).all())


def _pooled(recorder: Recorder, left: Places, right: Any) -> Places:
    (k, n), rows = right.shape[-2:], left.at.reshape(-1, left.shape[-1])
    source, target = np.nonzero(right.reshape(k, n))
    cells = target + n * np.arange(len(rows))[:, None]
    shape = (*np.broadcast_shapes(left.shape[:-2], right.shape[:-2]), left.shape[-2], n)
    return recorder.add_up(rows[:, source].ravel(), cells.ravel(), shape)


def _dense(recorder: Recorder, left: Value, right: Value) -> Places:
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    (m, k), n = left.shape[-2:], right.shape[-1]
    left = rearrange(left, np.broadcast_to, (*batch, m, k))
    # Trailing batch axes along which the right factor is constant only lengthen the left.
    own = (1,) * (len(batch) + 2 - len(right.shape)) + right.shape[:-2]
    kept = max((axis + 1 for axis, size in enumerate(own) if size > 1), default=0)
    right = rearrange(right, np.reshape, (*own[:kept], k, n))
    right = rearrange(right, np.broadcast_to, (*batch[:kept], k, n))
    varies = isinstance(left, Places) + 2 * isinstance(right, Places)
    height = math.prod(batch[kept:]) * m
    # Products are quickest with the right factor by rows, and their adjoints by columns.
    both = min(k, n) >= 4 and (height >= 16 or not isinstance(right, Places))
    rows = recorder.start(right) if both or k <= n else -1
    columns = recorder.start(_turned(right)) if both or k > n else -1
    sizes = recorder.tabulate([math.prod(batch[:kept]), height, k, n, varies, rows, columns])
    return recorder.emit(Code.MATRIX_PRODUCT, (*batch, m, n), recorder.start(left), sizes)
