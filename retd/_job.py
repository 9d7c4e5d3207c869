"""Runs one block of a simulation, and gathers what is returned about its runs."""

from dataclasses import dataclass

import numpy as np

from retd import _engine, _moments, _outcomes
from retd._moments import Moments
from retd._outcomes import ERROR, NUMBERS, OMEGA, TAIL_OMEGA, TAIL_SUM
from retd._program import Program
from retd._sampling import Source

Piece = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a block of runs needs, wherever it is run."""

    program: Program
    source: Source
    basis: np.ndarray
    theta0: np.ndarray
    records: np.ndarray
    tail: int
    keep: int

    @np.errstate(all="ignore")  # overflow is expected, and reported in `diverged`
    def __call__(self, runs: range, tick: _engine.Tick) -> tuple[Piece, Moments]:
        """The results for each run, and the moments of the error and of its growth.

        Their shapes are [learner, run, ...] and [record, learner, (error, growth)].
        """
        block, learners = _engine.Block(self.program, runs), len(self.program.layout)
        start = self._start()
        for k in range(learners):
            block.start_from(k, start)
        keep, d = len(range(runs.start, min(self.keep, runs.stop))), self.program.d
        moments = np.empty((len(self.records), learners, 2, _moments.COLUMNS))
        path, done = np.empty((learners, keep, len(self.records), d + 4)), 0
        batches = block.run(self.source, self.records, tick, self.tail, keep)
        for errors, logs, kept in batches:
            if not done:
                origin = logs[0, :, : len(runs)].copy()
            times, done = slice(done, done + len(errors)), done + len(errors)
            _outcomes.curves(errors, logs, origin, moments[times])
            if keep:
                by_run = np.hstack(list(np.moveaxis(kept, -1, 2)))
                path[:, :, times, :-2] = by_run[:, :keep]
                path[:, :, times, -2] = errors[..., :keep].transpose(1, 2, 0)
                path[:, :, times, -1] = logs[..., :keep].transpose(1, 2, 0)
        piece = self._endings(block, errors[-1, :, : len(runs)])
        piece["growth"] = logs[-1, :, : len(runs)].copy()
        piece["path_theta"] = self._weights(path[..., :d])
        piece["path_rest"] = path[..., d:]
        for key in ("growth", "path_theta", "path_rest"):
            _settle(piece[key])
        return piece, Moments(len(runs), moments)

    def _endings(self, block: _engine.Block, error: np.ndarray) -> Piece:
        steps, diverged = int(self.records[-1]), np.zeros(error.shape, bool)
        weights = np.empty((*error.shape, 2, self.program.d))
        numbers = np.empty((*error.shape, NUMBERS))
        layout, out = self.program.layout, (weights, numbers, diverged)
        _outcomes.endings(block.state, layout, steps, self.tail, *out)
        numbers[..., ERROR], weights = error, self._weights(weights)
        diverged |= _settle(weights) | _settle(numbers)
        in_tail = np.count_nonzero(self.records >= steps - self.tail)
        return {
            "theta": weights[:, :, 0],
            "omega": numbers[..., OMEGA],
            "error": numbers[..., ERROR],
            "tail_theta": weights[:, :, 1],
            "tail_omega": numbers[..., TAIL_OMEGA],
            "tail_error": numbers[..., TAIL_SUM] / in_tail,
            "diverged": diverged,
        }

    def _start(self) -> np.ndarray:
        """theta0 in identifiable coordinates."""
        return _combine(self.theta0, self.basis.T, np.zeros(self.program.d))

    def _weights(self, rows: np.ndarray) -> np.ndarray:
        """From identifiable coordinates, along the last axis, to the task's weights."""
        if self.basis.shape[0] == self.basis.shape[1]:
            return rows
        unseen = _combine(-self._start(), self.basis, self.theta0)
        return _combine(rows, self.basis, unseen)


def _combine(rows: np.ndarray, matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """``rows @ matrix.T + offset``, with bits that do not depend on the other rows."""
    out = np.empty((*rows.shape[:-1], len(matrix)))
    arrays = rows.reshape(-1, rows.shape[-1]), matrix, offset
    _outcomes.combine(
        *(np.require(a, requirements=("C", "W")) for a in arrays),
        out.reshape(-1, len(matrix)),
    )
    return out


def _settle(values: np.ndarray) -> np.ndarray:
    """Replace NaN in [learner, run, ...], and tell which runs hold an infinity.

    After an overflow, a ratio of zero gives 0 * inf. That NaN means infinity.
    """
    finite = np.isfinite(values)
    if finite.all():
        return np.zeros(values.shape[:2], bool)
    values[np.isnan(values)] = np.inf
    return ~finite.reshape(*values.shape[:2], -1).all(axis=-1)
