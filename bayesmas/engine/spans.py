"""Going through a flat array a few numbers at a time, as lanes:

    for k in spans(y.size):
        y[k] += 2.0 * x[k]

The last span may be short. Its spare lanes read as zero, and keep their values. `wide_spans`
are twice as long, for formulas in which each step would otherwise wait on the one before.

Without AVX-512 a masked write is slow, so the spare lanes are written back as they were. Memory
that is written through spans must therefore belong to one thread, and end in `SPARE` more numbers.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayesmas.engine.lanes import WIDE, WIDTH, Lanes, as_lanes, call_llvm

SPARE = WIDE
_INDEX = ir.IntType(64)
_BOUNDS = ir.ArrayType(_INDEX, 2)
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_MASKS_ARE_FREE = "+avx512f" in _FEATURES
"""On other processors only a short span takes a mask."""


class _Span(types.Type):
    """Its first place, and the number of places from there to the array's end."""

    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"span of {width}")


class _Spans(types.SimpleIteratorType):
    """Points to the next span."""


register_model(_Span)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BOUNDS))
register_model(_Spans)(lambda m, kind: models.PrimitiveModel(m, kind, _BOUNDS.as_pointer()))


def _spans_of(width: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, cgutils.pack_array(builder, [_INDEX(0), *args]))

    return intrinsic(lambda _, size: (_Spans(f"spans of {width}", _Span(width))(types.intp), emit))


spans, wide_spans = _spans_of(WIDTH), _spans_of(WIDE)


@lower_builtin("iternext", _Spans)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    span, width = builder.load(args[0]), _INDEX(signature.args[0].yield_type.width)
    first, left = cgutils.unpack_tuple(builder, span, 2)
    result.set_valid(builder.icmp_signed(">", left, _INDEX(0)))
    result.yield_(span)
    following = builder.add(first, width), builder.sub(left, width)
    builder.store(cgutils.pack_array(builder, following), args[0])


def _reach(context: Any, builder: Any, kinds: Any, args: Any) -> tuple[Any, Any, Any]:
    """The address of `array[span]`, a mask of its lanes, and whether it has them all."""
    array, width = context.make_array(kinds[0])(context, builder, args[0]), kinds[1].width
    first, left = cgutils.unpack_tuple(builder, args[1], 2)
    count = call_llvm(builder, "smin.i64", _INDEX, left, _INDEX(width))
    if context.enable_boundscheck:
        last = builder.add(first, builder.sub(count, _INDEX(1)))
        cgutils.do_boundscheck(context, builder, last, builder.extract_value(array.shape, 0), 0)
    ones = builder.trunc(builder.sub(builder.shl(_INDEX(1), count), _INDEX(1)), ir.IntType(width))
    return (
        builder.bitcast(builder.gep(array.data, [first]), kinds[1].vector.as_pointer()),
        builder.bitcast(ones, ir.VectorType(ir.IntType(1), width)),
        cgutils.false_bit if _MASKS_ARE_FREE else builder.icmp_signed("==", count, _INDEX(width)),
    )


def _applies(array: Any, index: Any) -> bool:
    return bool(isinstance(index, _Span) and array.ndim == 1 and array.layout == "C")


type_callable(operator.getitem)(
    lambda _: lambda a, k: Lanes(width=k.width) if _applies(a, k) else None
)
type_callable(operator.setitem)(lambda _: lambda a, k, x: types.none if _applies(a, k) else None)


@lower_builtin(operator.getitem, types.Array, _Span)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, mask, whole = _reach(context, builder, signature.args, args)
    vector = signature.args[1].vector
    found = cgutils.alloca_once(builder, vector)
    with builder.if_else(whole) as (plain, masked):
        with plain:
            builder.store(builder.load(address, align=8), found)
        with masked:
            given = address, cgutils.int32_t(8), mask, vector(None)
            lanes = call_llvm(builder, f"masked.load.v{vector.count}f64.p0", vector, *given)
            builder.store(lanes, found)
    return builder.load(found)


@lower_builtin(operator.setitem, types.Array, _Span, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, mask, whole = _reach(context, builder, signature.args, args)
    width = signature.args[1].width
    lanes = as_lanes(context, builder, args[2], signature.args[2], Lanes(width=width))
    with builder.if_else(whole) as (plain, masked):
        with plain:
            builder.store(lanes, address, align=8)
        with masked:
            if _MASKS_ARE_FREE:
                given = lanes, address, cgutils.int32_t(8), mask
                call_llvm(builder, f"masked.store.v{width}f64.p0", ir.VoidType(), *given)
            else:  # The fence keeps LLVM from turning this into a masked store again.
                kept = builder.load(address, align=8)
                both = builder.select(mask, lanes, kept)
                both = call_llvm(builder, f"arithmetic.fence.v{width}f64", both.type, both)
                builder.store(both, address, align=8)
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
