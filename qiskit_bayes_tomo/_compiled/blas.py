"""SciPy's BLAS and LAPACK inside kernels, without the compile time of Numba's wrappers."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address
from threadpoolctl import ThreadpoolController

from qiskit_bayes_tomo._compiled.jit import intrinsic

_BYTE, _INT32 = ir.IntType(8), ir.IntType(32)
_PREFIX = {types.float32: "s", types.float64: "d", types.complex128: "z"}

# Cached kernels find the routines by name, since addresses change from process to process.
for _library, _routines in (("blas", ("sgemm", "dgemm", "zgemm")), ("lapack", ("zheev", "zposv"))):
    for _routine in _routines:
        _address = get_cython_function_address(f"scipy.linalg.cython_{_library}", _routine)
        binding.add_symbol(f"qbt_{_routine}", _address)


def _call(builder: Any, routine: str, arguments: list[Any]) -> None:
    """Call a Fortran routine, which takes scalars by reference too."""
    pointers = [
        builder.bitcast(
            value
            if isinstance(value.type, ir.PointerType)
            else cgutils.alloca_once_value(builder, value),
            _BYTE.as_pointer(),
        )
        for value in arguments
    ]
    kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, f"qbt_{routine}"), pointers)


def _matrix(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any]]:
    array = context.make_array(kind)(context, builder, value)
    shape = cgutils.unpack_tuple(builder, array.shape)
    return array.data, [builder.trunc(size, _INT32) for size in shape]


@intrinsic
def matmul(typing: Any, a: Any, adjoint_a: Any, b: Any, adjoint_b: Any, out: Any) -> Any:
    """out = a @ b for contiguous matrices, either of them conjugate-transposed first."""
    if any(array.layout != "C" or array.dtype != out.dtype for array in (a, b, out)):
        return None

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


@intrinsic
def eigh(typing: Any, matrix: Any, vectors: Any, values: Any, scratch: Any) -> Any:
    """Ascending eigenvalues of a complex Hermitian k x k `matrix`, which is overwritten.

    With `vectors` it becomes the unitary V with V matrix V^H diagonal. `scratch` is complex, of
    shape (2, m) with m >= 2k.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (data, (size, _)), (values_data, _), (work, (_, length)) = (
            _matrix(context, builder, signature.args[k], args[k]) for k in (0, 2, 3)
        )
        job = builder.select(args[1], _BYTE(ord("V")), _BYTE(ord("N")))
        spaces = [work, length, builder.gep(work, [length]), _INT32(0)]
        _call(builder, "zheev", [job, _BYTE(ord("L")), size, data, size, values_data, *spaces])

    return types.void(matrix, types.boolean, values, scratch), emit


@intrinsic
def solve_positive(typing: Any, matrix: Any, rows: Any) -> Any:
    """rows = rows @ inv(matrix) for a complex positive definite `matrix`, which is overwritten."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (data, (size, _)), (rows_data, (count, _)) = (
            _matrix(context, builder, signature.args[k], args[k]) for k in (0, 1)
        )
        lower = _BYTE(ord("L"))
        _call(builder, "zposv", [lower, size, count, data, size, rows_data, size, _INT32(0)])

    return types.void(matrix, rows), emit


_controller = cache(ThreadpoolController)
_limit_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS off the chains' cores, and results independent of its thread count.

    The limit is process-wide, so overlapping users share one and the last to leave lifts it.
    """
    with _limit_lock:
        _limits.append(_limits[0] if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _limit_lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
