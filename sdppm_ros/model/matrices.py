"""The matrices of a linear-Gaussian model: their short forms, shapes and properties."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import InputError
from .limits import MAX_MAGNITUDE, MAX_STATE_SIZE
from .values import Array, brief, counted, numbers, read_only

STABLE = 1 - 1e-12  # a mode whose eigenvalue is smaller than this dies away


def state_size(A: Any, Q: Any, H: Any) -> int:
    """The size of the state: that of the first of A, Q and H that is not a plain number."""
    for key, value in (("A", A), ("Q", Q), ("H", H)):
        array = numbers(key, value)
        if array.ndim:
            return _checked_size(key, array.shape[-1])
    return 1


def matrix(key: str, value: Any, size: int, *, square: bool = True) -> Array:
    """A matrix from a number (times I), a flat list (the diagonal) or a list of rows."""
    array = numbers(key, value)
    if array.ndim == 0:
        array = array * np.eye(size)
    elif array.ndim == 1:
        _checked_size(key, len(array))
        array = np.diag(array)
    if array.ndim != 2 or array.shape[1] != size or (square and len(array) != size):
        wanted = f"be {size}×{size}" if square else f"have {counted(size, 'column')}"
        raise InputError(f"{key} must {wanted}, but it is {'×'.join(map(str, array.shape))}")
    _checked_size(key, len(array))
    return read_only(array)


def covariance(key: str, value: Any, size: int) -> Array:
    """A symmetric, positive definite matrix, in any form that `matrix` takes."""
    array = matrix(key, value, size)
    if np.abs(array - array.T).max() > 1e-9 * np.abs(array).max():
        raise InputError(f"{key} must be symmetric, not {brief(array)}")
    array = (array + array.T) / 2
    variances = np.diag(array)
    if variances.min() < 1 / MAX_MAGNITUDE or (
        size > 1 and np.linalg.eigvalsh(array / np.sqrt(np.outer(variances, variances)))[0] < 1e-13
    ):
        least = np.linalg.eigvalsh(array)[0]
        raise InputError(f"{key} must be positive definite, but its least eigenvalue is {least:g}")
    return read_only(array)


def vector(key: str, value: Any, size: int) -> Array:
    """One number for each component of the state; a single number stands for them all."""
    array = numbers(key, value)
    if array.shape not in ((), (size,)):
        raise InputError(f"{key} must be one number or a list of {size}, not {brief(value)}")
    return read_only(array * np.ones(size))


def is_stable(A: Array) -> bool:
    """Whether every mode of A dies away by itself."""
    return bool(np.abs(A if A.size == 1 else np.linalg.eigvals(A)).max() < STABLE)


def is_diagonal(M: Array) -> bool:
    """Whether a matrix is square, and 0 off its diagonal."""
    return np.array_equal(M, np.diag(M.diagonal()))


def hidden_growth(A: Array, H: Array) -> float:
    """The largest eigenvalue, in size, among the modes that H never sees; 0 if it sees all.

    Those modes span the largest subspace that lies in the kernel of H and that A keeps.
    """
    if A.size == 1:
        return 0.0 if H.any() else abs(A.item())
    lengths = np.linalg.norm(H, axis=1, keepdims=True)
    hidden = kernel(H / np.where(lengths > 0, lengths, 1))
    while hidden.shape[1]:
        inside = hidden.T @ A @ hidden
        kept = kernel((A @ hidden - hidden @ inside) / max(1.0, float(np.abs(A).max())))
        if kept.shape[1] == hidden.shape[1]:
            return float(np.abs(np.linalg.eigvals(inside)).max())
        hidden = hidden @ kept
    return 0.0


def kernel(M: Any, tolerance: float = 1e-12) -> Any:
    """An orthonormal basis, in columns, of the vectors that M sends to under `tolerance`."""
    _, sizes, directions = np.linalg.svd(M)
    return directions[int((sizes > tolerance).sum()) :].conj().T


def _checked_size(key: str, size: int) -> int:
    if not 1 <= size <= MAX_STATE_SIZE:
        raise InputError(f"{key} has size {size}; the limit is 1 to {MAX_STATE_SIZE}")
    return size
