"""The calls to SciPy's BLAS and LAPACK that stand for the functions of `blas.py` in kernels."""

from typing import Any

from llvmlite import ir
from numba import types

from qiskit_bayes_tomo._compiled.blas_symbols import INTEGER_BITS, symbol

_BYTE, _INTEGER = ir.IntType(8), ir.IntType(INTEGER_BITS)
_PREFIX = {types.float32: "s", types.float64: "d", types.complex128: "z"}


def _call(builder: Any, routine: str, arguments: list[Any]) -> None:
    """Call a Fortran routine, which takes scalars by reference too."""
    pointers = [
        builder.bitcast(
            value if isinstance(value.type, ir.PointerType) else _on_stack(builder, value),
            _BYTE.as_pointer(),
        )
        for value in arguments
    ]
    kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    name, module = symbol(routine), builder.module
    builder.call(module.globals.get(name) or ir.Function(module, kind, name), pointers)


def _on_stack(builder: Any, value: Any) -> Any:
    with builder.goto_entry_block():
        place = builder.alloca(value.type)
    builder.store(value, place)
    return place


def _matrix(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any]]:
    array = context.make_array(kind)(context, builder, value)
    shape = [builder.extract_value(array.shape, axis) for axis in range(kind.ndim)]
    return array.data, [builder.trunc(size, _INTEGER) for size in shape]


def matmul(a: Any, adjoint_a: Any, b: Any, adjoint_b: Any, out: Any) -> Any:
    if any(array.layout != "C" or array.dtype != out.dtype for array in (a, b, out)):
        return None, None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (a_data, a_shape), (b_data, b_shape), (out_data, (rows, columns)) = (
            _matrix(context, builder, signature.args[k], args[k]) for k in (0, 2, 4)
        )
        a_flag, b_flag = (builder.select(args[k], _BYTE(ord("C")), _BYTE(ord("N"))) for k in (1, 3))
        one, zero = (context.get_constant_generic(builder, out.dtype, out.dtype(k)) for k in (1, 0))
        depth = builder.select(args[1], *a_shape)
        # Fortran sees every matrix transposed, so the factors swap.
        sizes = [b_flag, a_flag, columns, rows, depth]
        operands = [one, b_data, b_shape[1], a_data, a_shape[1], zero, out_data, columns]
        _call(builder, _PREFIX[out.dtype] + "gemm", sizes + operands)

    return types.void(a, types.boolean, b, types.boolean, out), emit


def eigh(matrix: Any, values: Any, scratch: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (data, (size, _)), (values_data, _), (work, (_, length)) = (
            _matrix(context, builder, signature.args[k], args[k]) for k in range(3)
        )
        job = _BYTE(ord("V"))
        spaces = [work, length, builder.gep(work, [length]), _INTEGER(0)]
        _call(builder, "zheev", [job, _BYTE(ord("L")), size, data, size, values_data, *spaces])

    return types.void(matrix, values, scratch), emit


def solve_positive(matrix: Any, rows: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (data, (size, _)), (rows_data, (count, _)) = (
            _matrix(context, builder, signature.args[k], args[k]) for k in (0, 1)
        )
        lower = _BYTE(ord("L"))
        _call(builder, "zposv", [lower, size, count, data, size, rows_data, size, _INTEGER(0)])

    return types.void(matrix, rows), emit
