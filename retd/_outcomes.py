"""Turns the kernel's state and readings into results, in one pass over each.

NumPy would take many passes, which on a small task cost a quarter of the whole time.
"""

import numba
import numpy as np

from retd import _moments
from retd._lanes import WIDTH
from retd._rounds import LAST_EVENT
from retd._rows import SCALE, TAIL, TAIL_ERROR, TINY
from retd._rules import EVERY_STEP, WITH_OMEGA

OMEGA, TAIL_OMEGA, TAIL_SUM, ERROR, NUMBERS = range(5)

_compiled = numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")


def logs(readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors of a batch of readings, and their logarithms, which never overflow.

    The readings are the errors, the kernel's logarithms of those that are far from
    one, and room for the result.
    """
    errors, far, result = readings
    np.log(errors, out=result)
    _mend(*readings.reshape(len(readings), -1))
    return errors, result


@_compiled
def _mend(errors: np.ndarray, far: np.ndarray, logs: np.ndarray) -> None:
    """Take the kernel's logarithm for the errors, usually none, that need it."""
    near = True
    for i in range(len(errors)):
        near &= (errors[i] > TINY) & (errors[i] < 1 / TINY)
    for i in range(0 if near else len(errors)):
        if not TINY < errors[i] < 1 / TINY:
            logs[i] = far[i]


@_compiled
def curves(
    errors: np.ndarray,  # [record, learner, lane]
    logs: np.ndarray,  # the same; in place, these become the growth since `origin`
    origin: np.ndarray,  # [learner, run]
    out: np.ndarray,  # [record, learner, (error, growth), moment]
) -> None:
    learners, runs = origin.shape
    for record in range(len(out)):
        for k in range(learners):
            growth, first = logs[record, k, :runs], origin[k]
            for run in range(runs):
                growth[run] -= first[run]
            _moments.fill(out[record, k, 0], errors[record, k, :runs])
            _moments.fill(out[record, k, 1], growth)


@_compiled
def endings(
    state: np.ndarray,
    layout: np.ndarray,
    steps: int,
    tail: int,
    weights: np.ndarray,  # out: [learner, run, (last, tail mean), d]
    numbers: np.ndarray,  # out: [learner, run, number], but for the error
    diverged: np.ndarray,  # out: [learner, run], set where what is learned overflowed
) -> None:
    learners, runs, _, d = weights.shape
    for run in range(runs):
        lane = state[run // WIDTH, :, run % WIDTH]
        # The kernel adds up a resting theta when it next moves, so the last is left.
        age = steps - lane[LAST_EVENT]
        for k in range(learners):
            kind, rows, out = layout[k, 0], lane[layout[k, 1] :], numbers[k, run]
            learned, scale = rows[TAIL + d + 1 :], rows[SCALE]
            for i in range(d):
                last = weights[k, run, 0, i] = learned[i] * scale
                left = 0 if kind in EVERY_STEP else age * last
                weights[k, run, 1, i] = (rows[TAIL + i] + left) / tail
            out[OMEGA] = learned[d] * scale if kind in WITH_OMEGA else 0
            out[TAIL_OMEGA], out[TAIL_SUM] = rows[TAIL + d] / tail, rows[TAIL_ERROR]
            for i in range(d + layout[k, 2]):
                if not abs(learned[i] * scale) < np.inf:
                    diverged[k, run] = True


@_compiled
def combine(
    rows: np.ndarray, matrix: np.ndarray, offset: np.ndarray, out: np.ndarray
) -> None:
    """``rows @ matrix.T + offset``, added in one order; BLAS's depends on the rows."""
    for row in range(len(rows)):
        for i in range(len(matrix)):
            total = 0.0
            for j in range(matrix.shape[1]):
                total += rows[row, j] * matrix[i, j]
            out[row, i] = total + offset[i]
