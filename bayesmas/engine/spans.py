"""Going through a flat array a few numbers at a time, as lanes:

    for k in spans(y.size):
        y[k] += 2.0 * x[k]

The last span may be short. Its spare lanes read as zero, and are not written.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayesmas.engine.lanes import WIDTH, Lanes, as_lanes, call_llvm

_INDEX = ir.IntType(64)
_BOUNDS = ir.ArrayType(_INDEX, 2)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_MASKS_ARE_FREE = "+avx512f" in _FEATURES
"""On other processors only a short span takes a mask."""


class _Span(types.Type):
    """Its first place, and the number of places from there to the array's end."""


class _Spans(types.SimpleIteratorType):
    """Points to the next span."""


_SPAN = _Span("span")
register_model(_Span)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BOUNDS))
register_model(_Spans)(lambda m, kind: models.PrimitiveModel(m, kind, _BOUNDS.as_pointer()))


@intrinsic
def spans(_: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, cgutils.pack_array(builder, [_INDEX(0), *args]))

    return _Spans("spans", _SPAN)(types.intp), emit


@lower_builtin("iternext", _Spans)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    span = builder.load(args[0])
    first, left = cgutils.unpack_tuple(builder, span, 2)
    result.set_valid(builder.icmp_signed(">", left, _INDEX(0)))
    result.yield_(span)
    following = builder.add(first, _INDEX(WIDTH)), builder.sub(left, _INDEX(WIDTH))
    builder.store(cgutils.pack_array(builder, following), args[0])


def _reach(context: Any, builder: Any, kind: Any, array: Any, span: Any) -> tuple[Any, Any, Any]:
    """The span's address, a mask of its lanes, and whether it has them all."""
    array = context.make_array(kind)(context, builder, array)
    first, left = cgutils.unpack_tuple(builder, span, 2)
    count = call_llvm(builder, "smin.i64", _INDEX, left, _INDEX(WIDTH))
    if context.enable_boundscheck:
        last = builder.add(first, builder.sub(count, _INDEX(1)))
        cgutils.do_boundscheck(context, builder, last, builder.extract_value(array.shape, 0), 0)
    ones = builder.trunc(builder.sub(builder.shl(_INDEX(1), count), _INDEX(1)), ir.IntType(WIDTH))
    return (
        builder.bitcast(builder.gep(array.data, [first]), _VECTOR.as_pointer()),
        builder.bitcast(ones, ir.VectorType(ir.IntType(1), WIDTH)),
        cgutils.false_bit if _MASKS_ARE_FREE else builder.icmp_signed("==", count, _INDEX(WIDTH)),
    )


def _applies(array: Any, index: Any) -> bool:
    return bool(index == _SPAN and array.ndim == 1 and array.layout == "C")


type_callable(operator.getitem)(lambda _: lambda a, k: Lanes() if _applies(a, k) else None)
type_callable(operator.setitem)(lambda _: lambda a, k, x: types.none if _applies(a, k) else None)


@lower_builtin(operator.getitem, types.Array, _Span)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, mask, whole = _reach(context, builder, signature.args[0], *args)
    found = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(whole) as (plain, masked):
        with plain:
            builder.store(builder.load(address, align=8), found)
        with masked:
            given = address, cgutils.int32_t(8), mask, _VECTOR(None)
            builder.store(call_llvm(builder, f"masked.load.v{WIDTH}f64.p0", _VECTOR, *given), found)
    return builder.load(found)


@lower_builtin(operator.setitem, types.Array, _Span, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, mask, whole = _reach(context, builder, signature.args[0], *args[:2])
    lanes = as_lanes(context, builder, args[2], signature.args[2], Lanes())
    with builder.if_else(whole) as (plain, masked):
        with plain:
            builder.store(lanes, address, align=8)
        with masked:
            given = lanes, address, cgutils.int32_t(8), mask
            call_llvm(builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), *given)
    return context.get_dummy_value()


def _start(context: Any, builder: Any, kind: Any, row: Any, lanes: Lanes) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(data, context.get_value_type(lanes).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, row: Any, width: Any) -> Any:
    """A whole row, whose size is known when the code is compiled."""
    kind = Lanes(types.float64, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_start(context, builder, row, args[0], kind), align=8)

    return kind(row, width), emit


@intrinsic
def store(_: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], _start(context, builder, row, args[0], lanes), align=8)
        return context.get_dummy_value()

    return types.void(row, lanes), emit
