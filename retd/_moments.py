"""Means and standard deviations over runs that can be merged block by block."""

from dataclasses import dataclass

import numba
import numpy as np


@dataclass(frozen=True, eq=False)
class Moments:
    """Moments over runs, with infinite values counted apart.

    `root` is the square root of the sum of squared deviations. Keeping the root
    lets errors near 1e300 or 1e-300 have a standard deviation.
    """

    runs: int
    center: np.ndarray
    root: np.ndarray
    above: np.ndarray  # how many runs overflowed
    below: np.ndarray  # how many are minus infinity: the logarithm of no error

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """The moments along the last axis."""
        runs = values.shape[-1]
        if values.ndim == 1:
            return cls.of(values[None])[0]
        with np.errstate(all="ignore"):
            center, root = _plain(values)
            above, below = np.zeros((2, *center.shape), np.int64)
            if (hard := ~((root > 1e-140) & (root < 1e140))).any():
                rows = values[hard]
                below[hard] = (rows == -np.inf).sum(axis=-1)
                above[hard] = (~(rows < np.inf)).sum(axis=-1)
                rows = np.where(np.isfinite(rows), rows, 0)
                power = np.frexp(abs(rows).max(axis=-1))[1]
                scaled = _plain(np.ldexp(rows, -power[:, None]))
                center[hard], root[hard] = np.ldexp(scaled, power)
        return cls(runs, center, root, above, below)

    @classmethod
    def join(cls, parts: list["Moments"]) -> "Moments":
        """The same runs at consecutive times, along the last axis."""
        arrays = zip(*(part._arrays for part in parts), strict=True)
        return cls(parts[0].runs, *(np.concatenate(a, axis=-1) for a in arrays))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.center, self.root, self.above, self.below

    def __getitem__(self, index: int) -> "Moments":
        return Moments(self.runs, *(array[index] for array in self._arrays))

    def __add__(self, other: "Moments") -> "Moments":
        runs, gap = self.runs + other.runs, other.center - self.center
        with np.errstate(over="ignore"):
            between = gap * np.sqrt(self.runs * other.runs / runs)
            root = np.hypot(np.hypot(self.root, other.root), between)
        center = self.center + gap * (other.runs / runs)
        above, below = self.above + other.above, self.below + other.below
        return Moments(runs, center, root, above, below)

    @property
    def mean(self) -> np.ndarray:
        return np.where(self.above, np.inf, np.where(self.below, -np.inf, self.center))

    @property
    def std(self) -> np.ndarray:
        """The sample standard deviation, and zero for a single run."""
        finite = self.root / np.sqrt(max(self.runs - 1, 1))
        return np.where(self.above + self.below, np.inf, finite)


def _plain(values: np.ndarray) -> np.ndarray:
    """The center and the root along the last axis, with no care for overflow."""
    rows = np.ascontiguousarray(values, np.float64).reshape(-1, values.shape[-1])
    return _two_passes(rows).reshape(2, *values.shape[:-1])


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})  # to add in vector lanes
def _two_passes(rows: np.ndarray) -> np.ndarray:
    out, runs = np.empty((2, len(rows))), rows.shape[1]
    for i in range(len(rows)):
        total = squares = 0.0
        for run in range(runs):
            total += rows[i, run]
        center = total / runs
        for run in range(runs):
            squares += (rows[i, run] - center) ** 2
        out[0, i], out[1, i] = center, np.sqrt(squares)
    return out
