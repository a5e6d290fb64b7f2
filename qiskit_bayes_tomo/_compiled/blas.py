"""Linear algebra inside kernels, without the compile time of Numba's wrappers."""

import numpy as np

from qiskit_bayes_tomo._compiled import blas_llvm
from qiskit_bayes_tomo._compiled.jit import compiled_as, reduction, subroutine


@compiled_as(blas_llvm.matmul)
def matmul(a: np.ndarray, adjoint_a: bool, b: np.ndarray, adjoint_b: bool, out: np.ndarray) -> None:
    """out = a @ b for contiguous matrices, either of them conjugate-transposed first."""
    out[:] = (a.conj().T if adjoint_a else a) @ (b.conj().T if adjoint_b else b)


@compiled_as(blas_llvm.eigh)
def eigh(matrix: np.ndarray, values: np.ndarray, scratch: np.ndarray) -> None:
    """Overwrite a finite, complex Hermitian k x k `matrix` by V, with V matrix V^H diagonal.

    `values` gets the eigenvalues, ascending. `scratch` is complex, of shape (2, m) with m >= 2k.
    """
    values[:], vectors = np.linalg.eigh(matrix)
    matrix[:] = vectors.conj().T


@compiled_as(blas_llvm.solve_positive)
def solve_positive(matrix: np.ndarray, rows: np.ndarray) -> None:
    """rows = rows @ inv(matrix) for a complex positive definite `matrix`, which is overwritten."""
    rows[:] = np.linalg.solve(matrix.T, rows.T).T


@reduction
def dot(first: np.ndarray, second: np.ndarray, start: int, stop: int) -> float:
    """first[start:stop] @ second[start:stop] for real vectors."""
    value = 0.0
    for k in range(np.uintp(start), np.uintp(stop)):
        value += first[k] * second[k]
    return value


@subroutine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """target[:] = source for vectors."""
    for k in range(len(source)):
        target[k] = source[k]
