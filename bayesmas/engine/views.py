"""Views of contiguous arrays inside kernels, which cost no more than pointer arithmetic."""

from typing import Any

from numba import config, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from bayesmas.engine.jit import part


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    size = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    strides = [size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any]]:
    array = context.make_array(kind)(context, builder, value)
    return array.data, cgutils.unpack_tuple(builder, array.shape)


def _product(builder: Any, lengths: list[Any]) -> Any:
    result = lengths[0]
    for length in lengths[1:]:
        result = builder.mul(result, length)
    return result


@intrinsic
def view(_: Any, pointer: Any, offset: Any, shape: Any) -> Any:
    """The array of this shape that starts `offset` elements after `pointer`."""
    kind = types.Array(pointer.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, args[2])
        return _view(context, builder, kind, builder.gep(args[0], [args[1]]), lengths)

    return kind(pointer, offset, shape), emit


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, where an axis of size one stands for every index."""
    kind = array.copy(ndim=array.ndim - 1)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, (count, *rest) = _unpack(context, builder, array, args[0])
        row = builder.select(
            builder.icmp_signed("==", count, count.type(1)), count.type(0), args[1]
        )
        return _view(
            context, builder, kind, builder.gep(data, [_product(builder, [row, *rest])]), rest
        )

    return (kind(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def _window(_: Any, array: Any, first: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(_unpack(context, builder, array, args[0])[0], [args[1]])
        return _view(context, builder, array, data, [args[2]])

    flat = array.layout == "C" and array.ndim == 1
    return (array(array, types.intp, types.intp), emit) if flat else None


@intrinsic
def square(_: Any, matrix: Any, size: Any) -> Any:
    """The first places of a matrix, as a smaller one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = _unpack(context, builder, matrix, args[0])[0]
        return _view(context, builder, matrix, data, [args[1], args[1]])

    return matrix(matrix, types.intp), emit


@intrinsic
def unsigned(_: Any, array: Any) -> Any:
    """Positions, none of them negative. This spares numba's test for an index from the end."""
    return array.copy(dtype=types.uint64)(array), lambda context, builder, _, args: args[0]


@part
def _slice(array: Any, first: int, size: int) -> Any:
    return array[first : first + size]


window = _slice if config.BOUNDSCHECK else _window
"""`array[first : first + size]`, without the clipping that costs more than a short loop."""


def _merging(kept: int) -> Any:
    @intrinsic
    def merge(_: Any, array: Any) -> Any:
        kind = array.copy(ndim=kept + 1)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data, shape = _unpack(context, builder, array, args[0])
            return _view(
                context, builder, kind, data, [*shape[:kept], _product(builder, shape[kept:])]
            )

        return (kind(array), emit) if array.layout == "C" else None

    return merge


flat = _merging(0)
"""All axes as one."""
flat_rows = _merging(1)
"""All axes but the first as one."""


@part
def between(first: int, stop: int) -> range:
    """A range of `unsigned` positions."""
    return range(uint64(first), uint64(stop))
