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
from numba import uint64

from retd._hints import hidden
from retd._lanes import (
    WIDTH,
    Lanes,
    Mask,
    bits,
    everywhere,
    inline,
    larger,
    spread,
    where,
)
from retd._tables import fetch, read
from retd._vectors import Vector, assign, combine, part, registers

# The rows that all learners share: the follow-on trace, and the last event's time.
TRACE, LAST_EVENT, SHARED = range(3)

# An event's numbers. The first five are its row of the edge table, until the states
# give way to F and AGE. A lane with no event has a ratio of zero.
RHO, GAMMA, REWARD, _FROM, _TO = range(5)
F, AGE, _LINKED, _CARRY, _TIME, _EDGE, _NUMBERS = 3, 4, 5, 6, 8, 9, 10


class Tile(NamedTuple):
    """Slot i holds round i's numbers, x and psi, and then step i's x."""

    slots: Vector
    starts: np.ndarray  # the step at which each round starts, and the last one ends
    table: np.ndarray  # [state, feature]
    visited: np.ndarray  # [step + 1, lane]: the states
    taken: np.ndarray  # [step, lane]: the edges
    events: int  # the edges from this number on have a ratio of zero
    t: int  # the time of step 0
    tail_start: int
    d: int
    short: bool  # whether d is known at compile time
    rare: bool  # whether events are; this is always known then


@inline
def slot_rows(d: int) -> int:
    return _NUMBERS + 3 * d + 6  # `fetch` may spoil three rows after psi, and after x


@inline
def _stored(tile: Tile, step: int) -> Vector:
    return part(tile.slots, (step + 1) * slot_rows(tile.d) - tile.d - 3, tile.d)


@inline
def _afresh(tile: Tile) -> bool:
    """Whether a step's x is looked up at each use, which spares the nearest cache."""
    return tile.rare and tile.short and len(tile.table) == WIDTH


@inline
def features(tile: Tile, step: int, room: Vector) -> Vector:
    """A step's x. A short one is copied to `room`, to be read only once."""
    if not tile.short:
        return _stored(tile, step)
    x = part(room, 0, tile.d)
    if _afresh(tile):
        fetch(x, tile.table, read(tile.visited, step))
    else:
        assign(x, _stored(tile, step))
    return x


@inline
def event(tile: Tile, index: int) -> tuple[Vector, Vector, Vector]:
    """The x, psi and numbers of a round's event."""
    d, slot = tile.d, part(tile.slots, index * slot_rows(tile.d), 0)
    x = part(slot, _NUMBERS, d) if tile.rare else _stored(tile, index)
    return x, part(slot, _NUMBERS + d, d), part(slot, 0, _NUMBERS)


@inline
def span(tile: Tile, index: int) -> tuple[int, int]:
    """A round's first step, and the next round's."""
    if tile.rare:
        return tile.starts[uint64(index)], tile.starts[uint64(index + 1)]
    return index, index + 1


@inline
def happens(tile: Tile, step: int) -> Mask:
    """Which lanes have their event at this step."""
    if tile.rare:
        return read(tile.taken, step) < tile.events
    return everywhere(True)


@inline
def time(tile: Tile, index: int) -> Lanes:
    """When a round's event happens. Some earlier time in a lane that has none."""
    if tile.rare:
        return larger(0, event(tile, index)[2][_TIME])
    return spread(tile.t + index)


@inline
def links(numbers: Vector) -> tuple[Mask, Lanes]:
    """Where a trace from before a round reaches its event, and the factor out of it.

    Every other step of the round has a ratio of zero, and resets a trace to one.
    """
    return numbers[_LINKED] > 0, numbers[_CARRY]


@inline
def prepare(tile: Tile, n: int, shared: Vector, edge_table: np.ndarray) -> int:
    """Fill the tile with n steps, advance the shared rows, and count the rounds."""
    rounds, trace, table, visited = n, shared[TRACE], tile.table, tile.visited
    if tile.rare:
        rounds = _cut(tile, n)
        for step in range(0 if _afresh(tile) else n):
            fetch(_stored(tile, step), table, read(visited, step))
    else:
        fetch(_stored(tile, 0), table, read(visited, 0))
    for index in range(rounds):
        x, psi, numbers = event(tile, index)
        if tile.rare:
            ahead = part(registers(), 0, tile.d) if tile.short else psi
            earlier = numbers[_TIME] < tile.t + span(tile, index)[0]
            edge = where(earlier, tile.events, numbers[_EDGE])
            fetch(part(numbers, 0, _TO + 1), edge_table, edge)
            fetch(x, table, numbers[_FROM])
            fetch(ahead, table, numbers[_TO])
        else:
            ahead = _stored(tile, index + 1)
            fetch(part(numbers, 0, REWARD + 1), edge_table, read(tile.taken, index))
            fetch(ahead, table, read(visited, index + 1))
        combine(psi, x, -numbers[GAMMA], ahead)

        first, stop = span(tile, index)
        linked = happens(tile, first)
        carry = where(happens(tile, stop - 1), numbers[GAMMA] * numbers[RHO], 0)
        numbers[_LINKED], numbers[_CARRY] = where(linked, 1, 0), carry
        numbers[F] = where(linked, trace, 1)
        trace = 1 + carry * numbers[F]
        if tile.t + stop > tile.tail_start:
            # AGE counts the steps of the tail since the lane's last event.
            last = larger(shared[LAST_EVENT], tile.tail_start)
            shared[LAST_EVENT] = larger(last, time(tile, index))
            numbers[AGE] = shared[LAST_EVENT] - last
    shared[TRACE] = trace
    return rounds


@inline
def _cut(tile: Tile, n: int) -> int:
    """Count the rounds, and note each lane's latest event by the end of each.

    There is no branch for the CPU to mispredict.
    """
    index, had, now, edge, when = uint64(0), 0, spread(tile.t), spread(0), spread(-1)
    for step in range(n):
        has = happens(tile, step)
        fresh = hidden(int(bits(has) & had != 0))  # one starts a round
        index += uint64(fresh)
        had = bits(has) | (had & (fresh - 1))
        edge, when = where(has, read(tile.taken, step), edge), where(has, now, when)
        numbers = event(tile, index)[2]
        numbers[_EDGE], numbers[_TIME] = edge, when
        tile.starts[index + uint64(1)] = step + 1
        now += 1
    return int(index) + 1
