"""Prepares a tile: what all learners need of the next few steps, cut into rounds.

An *event* is a step whose ratio is not zero. Most of an update happens only at events,
and on Baird's task only one step in seven is one. But the lanes have theirs at
different times, so few steps can be skipped outright. A *round* is a longest stretch of
steps in which no lane has two events. The work of an event is done once a round, each
lane for its own. That leaves out only additions of zero, and so changes no bit.

Where events are common, rounds do not pay. Every step then counts as an event.
"""

from typing import NamedTuple

import numpy as np

from retd._lanes import Lanes, Mask, bits, everywhere, inline, larger, spread, where
from retd._tables import fetch, read
from retd._vectors import Vector, combine, part, registers

# The rows that all learners share: the follow-on trace, and the last event's time.
TRACE, LAST_EVENT, SHARED = range(3)

# An event's numbers. The first five are its row of the edge table, until the states
# give way to F and AGE. A lane with no event has a ratio of zero, and the time -1.
RHO, GAMMA, REWARD, _FROM, _TO = range(5)
F, AGE, _TIME, _EDGE, _NUMBERS = 3, 4, 8, 9, 10


class Tile(NamedTuple):
    """Slot i holds round i's numbers, x and psi, and then step i's x."""

    slots: Vector
    starts: np.ndarray  # the step at which each round starts, and the last one ends
    t: int  # the time of step 0
    d: int
    short: bool  # whether d is known at compile time
    rare: bool  # whether events are; this is always known then


@inline
def slot_rows(d: int) -> int:
    return _NUMBERS + 3 * d + 6  # `fetch` may spoil three rows after psi, and after x


@inline
def features_at(tile: Tile, step: int) -> Vector:
    return part(tile.slots, (step + 1) * slot_rows(tile.d) - tile.d - 3, tile.d)


@inline
def event(tile: Tile, index: int) -> tuple[Vector, Vector, Vector]:
    """The x, psi and numbers of a round's event."""
    d, slot = tile.d, part(tile.slots, index * slot_rows(tile.d), 0)
    x = part(slot, _NUMBERS, d) if tile.rare else features_at(tile, index)
    return x, part(slot, _NUMBERS + d, d), part(slot, 0, _NUMBERS)


@inline
def span(tile: Tile, index: int) -> tuple[int, int]:
    """A round's first step, and the next round's."""
    if tile.rare:
        return tile.starts[index], tile.starts[index + 1]
    return index, index + 1


@inline
def happens(tile: Tile, index: int, step: int) -> Mask:
    """Which lanes have their event at this step of a round."""
    if tile.rare:
        return event(tile, index)[2][_TIME] == tile.t + step
    return everywhere(True)


@inline
def time(tile: Tile, index: int) -> Lanes:
    """When a round's event happens. Zero in a lane that has none."""
    if tile.rare:
        return larger(0, event(tile, index)[2][_TIME])
    return spread(tile.t + index)


@inline
def links(tile: Tile, index: int) -> tuple[Mask, Lanes]:
    """Where a trace from before a round reaches its event, and the factor out of it.

    Every other step of the round has a ratio of zero, and resets a trace to one.
    """
    (first, stop), numbers = span(tile, index), event(tile, index)[2]
    carry = where(happens(tile, index, stop - 1), numbers[GAMMA] * numbers[RHO], 0)
    return happens(tile, index, first), carry


@inline
def prepare(
    tile: Tile,
    n: int,
    shared: Vector,
    tail_start: int,
    visited: np.ndarray,
    taken: np.ndarray,
    features: np.ndarray,
    edge_table: np.ndarray,
    events: int,
) -> int:
    """Fill the tile with n steps, advance the shared rows, and count the rounds."""
    rounds, trace = n, shared[TRACE]
    if tile.rare:
        rounds = _cut(tile, n, visited, taken, features, events)
    else:
        fetch(features_at(tile, 0), features, read(visited, 0))
    for index in range(rounds):
        x, psi, numbers = event(tile, index)
        if tile.rare:
            ahead = part(registers(), 0, tile.d) if tile.short else psi
            fetch(part(numbers, 0, _TO + 1), edge_table, numbers[_EDGE])
            fetch(x, features, numbers[_FROM])
            fetch(ahead, features, numbers[_TO])
        else:
            ahead = features_at(tile, index + 1)
            fetch(part(numbers, 0, REWARD + 1), edge_table, read(taken, index))
            fetch(ahead, features, read(visited, index + 1))
        combine(psi, x, 0 - numbers[GAMMA], ahead)

        linked, carry = links(tile, index)
        numbers[F] = where(linked, trace, 1)
        trace = 1 + carry * numbers[F]
        if tile.t + span(tile, index)[1] > tail_start:
            # AGE counts the steps of the tail since the lane's last event.
            last = larger(shared[LAST_EVENT], tail_start)
            shared[LAST_EVENT] = larger(last, time(tile, index))
            numbers[AGE] = shared[LAST_EVENT] - last
    shared[TRACE] = trace
    return rounds


@inline
def _cut(
    tile: Tile,
    n: int,
    visited: np.ndarray,
    taken: np.ndarray,
    features: np.ndarray,
    events: int,
) -> int:
    """Find the rounds and their events, with no branch for the CPU to mispredict."""
    index, had, now, edge, when = 0, 0, spread(tile.t), spread(0), spread(0)
    for step in range(n):
        fetch(features_at(tile, step), features, read(visited, step))
        has = read(taken, step) < events
        same = int(bits(has) & had == 0)  # 0 starts a round, and clears the sums
        index += 1 - same
        had = bits(has) | (had & -same)
        now += 1
        edge = same * edge + where(has, read(taken, step) - events, 0)
        when = same * when + where(has, now, 0)
        numbers = event(tile, index)[2]
        numbers[_EDGE], numbers[_TIME] = edge + events, when - 1
        tile.starts[index + 1] = step + 1
    return index + 1
