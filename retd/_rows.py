"""A learner's rows of the kernel's state: their order, their scale and their error."""

import numba
import numpy as np

from retd._hints import apart, rarely
from retd._lanes import (
    Lanes,
    Mask,
    anywhere,
    everywhere,
    exponent,
    fused,
    inline,
    larger,
    log,
    power_of_two,
    spread,
    sqrt,
    where,
)
from retd._rounds import TRACE
from retd._rules import WITH_OMEGA
from retd._vectors import Vector, dot, part, scale, view, weigh

# A learner's rows are these four, the tail sums of theta and omega, theta, what it
# learns beside theta (omega or h), and what it remembers (traces).
EXPONENT, SCALE, TAIL_ERROR, _SQUARE, TAIL = range(5)

_LARGE = 2.0**64
TINY = 2.0**-900  # an error below this, or above its inverse, may be out of range


@inline
def own(whole: Vector, d: int, layout: np.ndarray, k: int) -> tuple[Vector, Vector]:
    """Learner k's rows, and among them all that it learns."""
    rows = part(whole, layout[k, 1], 0)
    return rows, part(rows, TAIL + d + 1, d + layout[k, 2])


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
    scale(learned, power_of_two(-shift))
    rows[EXPONENT] += shift
    rows[SCALE] = power_of_two(rows[EXPONENT])


@inline
def keep_in_range(rows: Vector, learned: Vector, d: int) -> None:
    """Rescale the runs that have drifted far from 1, or near the ends of the floats."""
    theta, beside = part(learned, 0, d), part(learned, d, d)  # lengths that unroll
    square = dot(theta, theta)
    if len(learned) == 2 * d:
        square += dot(beside, beside)
    elif len(learned) > d:
        square += beside[0] * beside[0]
    wanted = (square > _LARGE) | (square < 1 / _LARGE) | (abs(rows[EXPONENT]) > 900)
    if rarely(anywhere(wanted)):
        rescale(rows, learned, wanted)


@inline
def _square(theta: Vector, omega: Lanes, readout: np.ndarray, u: np.ndarray) -> Lanes:
    """|R (theta + u omega, -1)|^2, where R is triangular: the mean square error."""
    d, flat = len(theta), readout.flat
    total = spread(flat[d * (d + 2)] ** 2)
    for i in range(d):
        entry = fused(u[i], omega, -flat[i * (d + 1) + d])
        entry = weigh(entry, part(theta, i, d - i), readout, i * (d + 2))
        total = fused(entry, entry, total)
    return total


@inline
def _omega(learned: Vector, d: int, kind: int) -> Lanes:
    return learned[d] if kind in WITH_OMEGA else spread(0)


@numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=False)
def _far(
    rows: Vector,
    theta: Vector,
    omega: Lanes,
    lifted: Mask,
    readout: np.ndarray,
    u: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """The error and its logarithm, with the same bits however the run was rescaled.

    Where `lifted`, the square has underflowed, as when h has far outgrown theta.
    """
    apart()
    lift = where(lifted, 600, 0)
    scale(theta, power_of_two(lift))
    error = sqrt(_square(theta, omega * power_of_two(lift), readout, u))
    scale(theta, power_of_two(-lift))
    shift = where(error > 0, exponent(error), 0)
    mantissa, power = error * power_of_two(-shift), rows[EXPONENT] + shift - lift
    return mantissa * power_of_two(power), log(mantissa) + power * np.log(2)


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
    homogeneous: bool,
) -> None:
    """Write down every learner's error, and its logarithm if it may be out of range.

    The loops are kept short, so that the CPU can work on several learners at once.
    """
    _, records, learners, groups, _ = readings.shape
    out = part(view(readings), record * learners * groups + group, 0)
    stride = records * learners * groups
    for k in range(learners):
        rows, learned = own(whole, d, layout, k)
        omega = _omega(learned, d, layout[k, 0])
        rows[_SQUARE] = _square(part(learned, 0, d), omega, readout, shifts[k])
    for k in range(learners):
        (rows, learned), at = own(whole, d, layout, k), k * groups
        error, small = sqrt(rows[_SQUARE]) * rows[SCALE], rows[_SQUARE] < TINY
        if rarely(anywhere(small | ~((error > TINY) & (error < 1 / TINY)))):
            theta, omega = part(learned, 0, d), _omega(learned, d, layout[k, 0])
            lifted = small & everywhere(homogeneous)
            error, out[at + stride] = _far(
                rows, theta, omega, lifted, readout, shifts[k]
            )
        out[at] = error
        if in_tail:
            rows[TAIL_ERROR] += error
    for k in range(learners if group < len(kept) else 0):
        (rows, learned), path = own(whole, d, layout, k), view(kept[group, k, record])
        omega = _omega(learned, d, layout[k, 0])
        for i in range(d):
            path[i] = learned[i] * rows[SCALE]
        path[d], path[d + 1] = omega * rows[SCALE], whole[TRACE]
