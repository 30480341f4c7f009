"""Arrays over the axes of a case, which may be NumPy's or PyTensor's.

Every such array has all of `AXES`, with size one along those on which it is constant.
"""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

Tensor = Any

AXES = ("year", "season", "area", "population", "sex", "morph", "age", "length", "to")
"""`to` runs over where shares go: areas for movement, say, or seasons for recruits."""
YEAR, SEASON, AREA, POPULATION, SEX, MORPH, AGE, LENGTH, TO = range(len(AXES))


class _Lazy:
    """A module that is imported when first used, so that reading a case stays quick."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


pt: Any = _Lazy("pytensor.tensor")
pm: Any = _Lazy("pymc")


def is_fixed(*arrays: Tensor) -> bool:
    return all(isinstance(array, np.ndarray | np.generic | float | int) for array in arrays)


def library(*arrays: Tensor) -> Any:
    return np if is_fixed(*arrays) else pt


def shape_of(array: Tensor) -> tuple[int, ...]:
    return np.shape(array) if is_fixed(array) else tuple(array.type.shape)


def along(axis: int, values: Any) -> Tensor:
    return np.asarray(values, dtype=float).reshape([-1 if i == axis else 1 for i in range(TO + 1)])


def constant(value: float) -> Tensor:
    return along(YEAR, value)


def reshape(array: Tensor, *shape: int) -> Tensor:
    shape = np.empty(shape_of(array), dtype=[]).reshape(shape).shape
    if shape == shape_of(array):
        return array
    return array.reshape(np.array(shape, dtype=int))  # A tuple would make a node for each size.


def broadcast(array: Tensor, shape: Sequence[int]) -> Tensor:
    same = tuple(shape) == shape_of(array)
    return array if same else library(array).broadcast_to(array, tuple(shape))


def stretch(array: Tensor, axis: int, size: int) -> Tensor:
    """Broadcast along one axis."""
    shape = list(shape_of(array))
    shape[axis] = size
    return broadcast(array, shape)


def pick(array: Tensor, axis: int, indices: Any) -> Tensor:
    """Elements along one axis, which stays of size one if the array is constant along it."""
    shape, indices = list(shape_of(array)), np.atleast_1d(np.asarray(indices, dtype=int))
    if (shape[axis] == 1 and indices.size) or np.array_equal(indices, np.arange(shape[axis])):
        return array
    picked = array[(slice(None),) * axis + (indices,)]
    shape[axis] = indices.size
    return picked if shape_of(picked) == tuple(shape) else pt.specify_shape(picked, shape)


def join(parts: Sequence[Tensor], axis: int, sizes: Sequence[int] | None = None) -> Tensor:
    """Concatenate, after broadcasting along the other axes, and to `sizes` along this one."""
    if len(parts) == 1:
        return parts[0]
    shapes = [shape_of(part) for part in parts]
    sizes = sizes or [shape[axis] for shape in shapes]
    common = np.broadcast_shapes(*((*s[:axis], 1, *s[axis + 1 :]) for s in shapes))
    whole = [
        broadcast(part, (*common[:axis], size, *common[axis + 1 :]))
        for part, size in zip(parts, sizes, strict=True)
    ]
    return library(*whole).concatenate(whole, axis=axis)


def total(array: Tensor, *axes: int) -> Tensor:
    return array.sum(axis=axes, keepdims=True)


def where(condition: Any, yes: Tensor, no: Tensor) -> Tensor:
    return library(condition, yes, no).where(condition, yes, no)


def exp(x: Tensor) -> Tensor:
    return library(x).exp(x)


def log(x: Tensor) -> Tensor:
    return library(x).log(x)


def sigmoid(x: Tensor) -> Tensor:
    return np.exp(-np.logaddexp(0, -x)) if is_fixed(x) else pt.sigmoid(x)


def softplus(x: Tensor) -> Tensor:
    return np.logaddexp(0, x) if is_fixed(x) else pt.softplus(x)


def normal_cdf(x: Tensor) -> Tensor:
    return 0.5 * (_Lazy("scipy.special") if is_fixed(x) else pt).erfc(-x / np.sqrt(2))


def normal_shares(edges: Any, mean: Tensor, sd: Tensor) -> Tensor:
    """Along LENGTH, the shares between these edges. The first and last bins take the tails."""
    if is_fixed(mean, sd):
        below = normal_cdf((along(LENGTH, np.r_[-np.inf, edges, np.inf]) - mean) / sd)
        return np.diff(below, axis=LENGTH)
    kernel = _Lazy("bayesmas.engine.normal_bins")
    shape = np.broadcast_shapes(shape_of(mean), shape_of(sd))
    flat = (reshape(broadcast(array, shape), -1) for array in (mean, sd))
    shares = kernel.normal_bins(kernel.Normals(*flat, np.r_[edges, np.inf])).shares
    return reshape(shares, *shape[:LENGTH], -1, 1)


def contract(a: Tensor, b: Tensor, axis: int) -> Tensor:
    """The sum of a × b along an axis, as a matrix product: a × b itself is never formed."""
    sa, sb = shape_of(a), shape_of(b)
    if sa[axis] == 1 or sb[axis] == 1:
        return total(a, axis) * total(b, axis)
    others = [i for i in range(len(sa)) if i != axis]
    both = [i for i in others if sa[i] > 1 and sb[i] > 1]
    left, right = [i for i in others if sb[i] == 1], [i for i in others if sa[i] == 1 < sb[i]]
    batch = [sa[i] for i in both]
    rows = reshape(a.transpose([*both, *left, *right, axis]), *batch, -1, sa[axis])
    columns = reshape(b.transpose([*both, axis, *left, *right]), *batch, sb[axis], -1)
    order = [*both, *left, *right, axis]
    sizes = [1 if i == axis else max(sa[i], sb[i]) for i in order]
    return (rows @ columns).reshape(sizes).transpose(np.argsort(order).tolist())


def interpolation(knots: Any, x: Any, degree: int, slopes: bool = False, extend: Any = None) -> Any:
    """[x, term]: what each knot's value, then each end's slope, adds to a line or cubic spline.

    It is level beyond the knots, or beyond `extend`. Without slopes, a cubic is natural.
    """
    terms = np.eye(len(knots) + 2 * slopes)
    if degree == 1:
        return np.transpose([np.interp(x, knots, term) for term in terms])
    ends = ((1, terms[-2]), (1, terms[-1])) if slopes else "natural"
    spline = _Lazy("scipy.interpolate").CubicSpline(knots, terms[: len(knots)], bc_type=ends)
    return spline(np.clip(x, *(extend or (knots[0], knots[-1]))))
