"""Plane geometry in complex numbers. Throughout `mission`, a position is x + iy in metres."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.values import Array

Positions = NDArray[np.complex128]


def as_xy(positions: ArrayLike) -> Array:
    """Positions (...,) as [x, y] (..., 2)."""
    z = np.asarray(positions, dtype=complex)
    return np.stack([z.real, z.imag], axis=-1)


def as_complex(xy: ArrayLike) -> Positions:
    """[x, y] (..., 2) as positions (...,)."""
    return np.asarray(np.asarray(xy) @ [1, 1j], dtype=complex)


def nearest_shares(offsets: ArrayLike, legs: ArrayLike) -> Array:
    """How far along each leg, from 0 to 1, it is nearest to a place so far from its start."""
    along = np.real(np.multiply(offsets, np.conj(legs))) / (np.abs(legs) ** 2 + 1e-12)
    return np.asarray(np.clip(along, 0, 1))
