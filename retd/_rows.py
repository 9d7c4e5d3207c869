"""A learner's rows of the kernel's state: their order, their scale and their error."""

import numpy as np

from retd._lanes import (
    Lanes,
    Mask,
    anywhere,
    exponent,
    inline,
    larger,
    power_of_two,
    spread,
    sqrt,
    where,
)
from retd._rounds import TRACE
from retd._rules import WITH_OMEGA
from retd._vectors import Vector, dot, part, scale, view, weigh

# A learner's rows are these three, the tail sums of theta and omega, theta, what it
# learns beside theta (omega or h), and what it remembers (traces).
EXPONENT, SCALE, TAIL_ERROR, TAIL = range(4)

_LARGE = 2.0**64


@inline
def rescale(rows: Vector, learned: Vector, wanted: Mask) -> None:
    """Where `wanted`, move a power of two from `learned` into its exponent.

    Without rewards every update is linear in what is learned, so this changes no
    digit, and the run can grow or shrink forever.
    """
    size = spread(0)
    for i in range(len(learned)):
        size = larger(size, abs(learned[i]))
    shift = where(wanted & (size > 0), exponent(size), 0)
    scale(learned, power_of_two(0 - shift))
    rows[EXPONENT] += shift
    rows[SCALE] = power_of_two(rows[EXPONENT])


@inline
def keep_in_range(rows: Vector, learned: Vector) -> None:
    """Rescale the runs that have drifted far from 1, or near the ends of the floats."""
    square = dot(learned, learned)
    wanted = (square > _LARGE) | (square < 1 / _LARGE) | (abs(rows[EXPONENT]) > 900)
    if anywhere(wanted):
        rescale(rows, learned, wanted)


@inline
def _error(theta: Vector, omega: Lanes, readout: np.ndarray, u: np.ndarray) -> Lanes:
    """|R (theta + u omega, -1)|, for the triangular R that makes it the RMS error."""
    d = len(theta)
    total = spread(readout[d, d] ** 2)
    for i in range(d):
        entry = u[i] * omega - readout[i, d]
        entry = weigh(entry, part(theta, i, d - i), readout, i * (d + 2))
        total += entry * entry
    return sqrt(total)


@inline
def measure(
    whole: Vector,
    d: int,
    layout: np.ndarray,
    readout: np.ndarray,
    shifts: np.ndarray,
    readings: np.ndarray,
    kept: np.ndarray,
    group: int,
    record: int,
    in_tail: bool,
    unchecked: bool,
) -> None:
    """Write down every learner's error, also as a mantissa and a binary exponent."""
    _, learners, records, groups, _ = readings.shape
    out, stride = view(readings), learners * records * groups
    for k in range(learners):
        rows = part(whole, layout[k, 1], 0)
        learned = part(rows, TAIL + d + 1, d + layout[k, 2])
        if unchecked:
            keep_in_range(rows, learned)
        omega = learned[d] if layout[k, 0] in WITH_OMEGA else spread(0)
        error = _error(part(learned, 0, d), omega, readout, shifts[k])
        at = (k * records + record) * groups + group
        out[at] = error * rows[SCALE]
        shift = where(error > 0, exponent(error), 0)
        out[at + stride] = error * power_of_two(0 - shift)
        out[at + 2 * stride] = rows[EXPONENT] + shift
        if in_tail:
            rows[TAIL_ERROR] += out[at]
        if group < len(kept):
            path = view(kept[group, k, record])
            for i in range(d):
                path[i] = learned[i] * rows[SCALE]
            path[d], path[d + 1] = omega * rows[SCALE], whole[TRACE]
