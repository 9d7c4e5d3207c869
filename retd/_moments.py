"""Means and standard deviations over runs that can be merged block by block."""

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

# The root is that of the sum of squared deviations. Keeping it, and not the sum, lets
# errors near 1e300 or 1e-300 have a standard deviation. Infinite values are counted
# apart: above are overflows, and below are logarithms of no error.
_CENTER, _ROOT, _ABOVE, _BELOW, COLUMNS = range(5)
_SAFE = 1e140  # a number within this factor of one can be squared


@dataclass(frozen=True, eq=False)
class Moments:
    """Moments over runs, as a table whose last axis is written by `fill`."""

    runs: int
    table: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """The moments of one number for each run."""
        table = np.empty(COLUMNS)
        fill(table, np.array(values, np.float64))
        return cls(len(values), table)

    def __getitem__(self, index: Any) -> "Moments":
        return Moments(self.runs, self.table[index])

    def __add__(self, other: "Moments") -> "Moments":
        table = self.table.copy()
        rows, more = table.reshape(-1, COLUMNS), other.table.reshape(-1, COLUMNS)
        _merge(rows, self.runs, more, other.runs)
        return Moments(self.runs + other.runs, table)

    @property
    def above(self) -> np.ndarray:
        """How many runs overflowed."""
        return self.table[..., _ABOVE].astype(np.int64)

    @property
    def mean(self) -> np.ndarray:
        center, _, above, below = np.moveaxis(self.table, -1, 0)
        return np.where(above, np.inf, np.where(below, -np.inf, center))

    @property
    def std(self) -> np.ndarray:
        """The sample standard deviation, and zero for a single run."""
        _, root, above, below = np.moveaxis(self.table, -1, 0)
        return np.where(above + below, np.inf, root / np.sqrt(max(self.runs - 1, 1)))


@numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
def fill(out: np.ndarray, values: np.ndarray) -> None:
    """Write the moments of some values to a row of a table."""
    center, root = _two_passes(values)
    above = below = 0
    if not 1 / _SAFE < root < _SAFE:  # again, in units of the largest finite value
        largest = total = squares = 0.0
        for value in values:
            largest = max(largest, abs(_finite(value)))
            above, below = above + (not value < np.inf), below + (value == -np.inf)
        unit = math.ldexp(0.5, math.frexp(largest)[1])
        for value in values:
            total += _finite(value) / unit
        for value in values:
            squares += (_finite(value) / unit - total / len(values)) ** 2
        center, root = total / len(values) * unit, np.sqrt(squares) * unit
    out[_CENTER], out[_ROOT], out[_ABOVE], out[_BELOW] = center, root, above, below


@numba.njit(inline="always")
def _finite(value: float) -> float:
    return value if abs(value) < np.inf else 0.0


@numba.njit(fastmath={"reassoc"})  # to add in vector lanes
def _two_passes(values: np.ndarray) -> tuple[float, float]:
    """The center and the root, with no care for overflow."""
    total = squares = 0.0
    for run in range(len(values)):
        total += values[run]
    center = total / len(values)
    for run in range(len(values)):
        squares += (values[run] - center) ** 2
    return center, np.sqrt(squares)


@numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
def _merge(rows: np.ndarray, runs: int, others: np.ndarray, more: int) -> None:
    """Bring the moments of more runs into `rows`."""
    share = more / (runs + more)
    for i in range(len(rows)):
        row, other = rows[i], others[i]
        gap = other[_CENTER] - row[_CENTER]
        a, b, between = row[_ROOT], other[_ROOT], gap * np.sqrt(runs * share)
        root = np.sqrt(a * a + b * b + between * between)
        if not 1 / _SAFE < root < _SAFE:
            root = math.hypot(math.hypot(a, b), between)
        row[_CENTER], row[_ROOT] = row[_CENTER] + gap * share, root
        row[_ABOVE] += other[_ABOVE]
        row[_BELOW] += other[_BELOW]
