"""The array types that pass between the layers, and the one way to build a sparse matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Names = NDArray[np.object_]


def matrix_of(rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]) -> sparse.csr_array:
    """A sparse matrix from its entries. Entries in the same place add up."""
    places = (np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32))
    return sparse.csr_array((np.broadcast_to(np.asarray(values, dtype=float), places[0].shape), places), shape=shape)


def sums_by(groups: ArrayLike, values: ArrayLike, count: int) -> Floats:
    return np.bincount(np.asarray(groups, dtype=int), np.asarray(values, dtype=float), count).astype(float)
