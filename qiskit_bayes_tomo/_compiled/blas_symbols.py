"""Where SciPy's BLAS and LAPACK routines are, and how wide their integers are."""

import ctypes
import sys

from llvmlite import binding
from numba.extending import get_cython_function_address

_ROUTINES = {"blas": ("sgemm", "dgemm", "zgemm"), "lapack": ("zheev", "zposv")}


def symbol(routine: str) -> str:
    """Cached kernels find a routine by name, since addresses change from process to process."""
    return f"qbt_{routine}"


def integer_bits(dasum_address: int) -> int:
    """Ask `dasum` for a sum whose length is one if read in 32 bits, but not in 64."""
    dasum = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 3)(dasum_address)
    # In 64 bits the length is negative on one byte order, and 1 against 0 on the other.
    length = (ctypes.c_int32 * 2)(*((1, -1) if sys.byteorder == "little" else (0, 1)))
    term, stride = ctypes.c_double(1.0), ctypes.c_int64(1)
    summed = dasum(*map(ctypes.addressof, (length, term, stride))) == 1
    return 32 if summed == (sys.byteorder == "little") else 64


def _address(library: str, routine: str) -> int:
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", routine))


INTEGER_BITS = integer_bits(_address("blas", "dasum"))
for _library, _names in _ROUTINES.items():
    for _name in _names:
        binding.add_symbol(symbol(_name), _address(_library, _name))
