"""A few rows of a sparse matrix, without the cost of making a scipy matrix for each small step.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, spans


@dataclass(frozen=True, slots=True)
class Entries:
    """A small sparse matrix as a list of entries: ``value[n]`` stands in ``row[n]`` and ``column[n]``."""

    row: Ints  # in rising order
    column: Ints
    value: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: sparse.csr_array | sparse.csc_array, rows: Ints) -> Entries:
        """Take these rows of a CSR matrix, or these columns of a CSC matrix, transposed.

        They are numbered from 0 in the order given.
        """
        first_entry = matrix.indptr[rows]
        entry_counts = matrix.indptr[rows + 1] - first_entry
        positions, row = spans(first_entry, entry_counts)
        width = matrix.shape[1] if matrix.format == "csr" else matrix.shape[0]
        return cls(row=row, column=matrix.indices[positions], value=matrix.data[positions], shape=(len(rows), width))

    def row_sums(self, per_column: Floats) -> Floats:
        """The product ``matrix @ per_column``, which has one number for each row."""
        return np.bincount(self.row, self.value * per_column[self.column], self.shape[0]).astype(float, copy=False)

    def column_sums(self, per_row: Floats) -> Floats:
        """The product ``per_row @ matrix``, which has one number for each column."""
        return np.bincount(self.column, self.value * per_row[self.row], self.shape[1]).astype(float, copy=False)
