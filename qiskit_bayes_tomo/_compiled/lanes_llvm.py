"""The vector instructions that stand for the functions of `lanes.py` in kernels."""

import math
import operator
import struct
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
_INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        scalar = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(scalar, WIDTH))


def _pointer(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), width)
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _transpose(builder: Any, a: Any, b: Any, c: Any, d: Any) -> list[Any]:
    """Transpose two 4 x 4 blocks side by side, with shuffles that are single instructions."""
    # Those instructions work within 128 bits: four singles, but two doubles.
    double = isinstance(a.type.element, ir.DoubleType)
    zips = ((0, 8, 2, 10), (1, 9, 3, 11)) if double else ((0, 8, 1, 9), (2, 10, 3, 11))
    joins = ((0, 1, 8, 9), (2, 3, 10, 11))

    def both_halves(first: Any, second: Any, picks: tuple[int, ...]) -> Any:
        return _shuffle(builder, first, second, [*picks, *(pick + 4 for pick in picks)])

    zipped = [(both_halves(a, b, picks), both_halves(c, d, picks)) for picks in zips]
    joined = [both_halves(*pair, picks) for pair in zipped for picks in joins]
    return [joined[k] for k in (0, 2, 1, 3)] if double else joined


def load(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, WIDTH), align=4)

    return Lanes(array.dtype)(array, types.intp), emit


def store(array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, WIDTH), align=4)

    return types.void(array, types.intp, Lanes(array.dtype)), emit


def prefetch(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, signature, args, 1)
        address = builder.bitcast(pointer, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        read, nearest_cache, data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [address, read, nearest_cache, data])

    return types.void(array, types.intp), emit


def load_fours(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _pointer(context, builder, signature, args, 4)
        rows = [builder.load(builder.gep(first, [_INT32(k)]), align=4) for k in range(WIDTH)]
        paired = [_shuffle(builder, rows[k], rows[k + 4], range(WIDTH)) for k in range(4)]
        return context.make_tuple(builder, signature.return_type, _transpose(builder, *paired))

    return types.UniTuple(Lanes(array.dtype), 4)(array, types.intp), emit


def store_fours(array: Any, index: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = _pointer(context, builder, signature, args, 4)
        paired = _transpose(builder, *args[2:])
        for k in range(WIDTH):
            row = _shuffle(builder, paired[k % 4], paired[k % 4], range(k // 4 * 4, k // 4 * 4 + 4))
            builder.store(row, builder.gep(first, [_INT32(k)]), align=4)

    return types.void(array, types.intp, *[Lanes(array.dtype)] * 4), emit


def splat(like: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), None)
        return _shuffle(
            builder, builder.insert_element(empty, args[1], _INT32(0)), empty, [0] * WIDTH
        )

    return Lanes(like.dtype)(like, like.dtype), emit


def swap(value: Any, gap: Any) -> Any:
    if not isinstance(gap, types.IntegerLiteral):
        return None, None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = [lane ^ gap.literal_value for lane in range(WIDTH)]
        return _shuffle(builder, args[0], args[0], picks)

    return value(value, gap), emit


def total(value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        for half in (4, 2, 1):
            low = _shuffle(builder, sums, sums, range(half))
            sums = builder.fadd(low, _shuffle(builder, sums, sums, range(half, 2 * half)))
        scalar = builder.extract_element(sums, _INT32(0))
        return context.cast(builder, scalar, value.dtype, types.float64)

    return types.float64(value), emit


def maximum(value: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return value(value, value), emit


def log(value: Any) -> Any:
    size = value.dtype.bitwidth
    mantissa_bits, terms, codes = (52, 10, "dq") if size == 64 else (23, 5, "fi")
    (root_half,) = struct.unpack(codes[1], struct.pack(codes[0], math.sqrt(0.5)))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reals, integers = args[0].type, ir.VectorType(ir.IntType(size), WIDTH)

        def real(number: float) -> Any:
            return ir.Constant(reals, [number] * WIDTH)

        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        # value = 2^e m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
        bits, shift = builder.bitcast(args[0], integers), integers([mantissa_bits] * WIDTH)
        exponent = builder.ashr(builder.sub(bits, integers([root_half] * WIDTH)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), reals)
        ratio = builder.fdiv(builder.fsub(mantissa, real(1.0)), builder.fadd(mantissa, real(1.0)))
        square, series = builder.fmul(ratio, ratio), real(0.0)
        for term in reversed(range(terms)):
            series = multiply_add(series, square, real(2 / (2 * term + 1)))
        if size == 64:
            exponent = builder.trunc(exponent, ir.VectorType(_INT32, WIDTH))
        whole = builder.fmul(builder.sitofp(exponent, reals), real(math.log(2)))
        return multiply_add(series, ratio, whole)

    return value(value), emit


def _define_arithmetic(operation: Callable[..., Any], instruction: str) -> None:
    @lower_builtin(operation, Lanes, Lanes)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"])

    @type_callable(operation)
    def result_type(context: Any) -> Callable[..., Any]:
        return lambda left, right: left if isinstance(left, Lanes) and left == right else None


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.iadd, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
