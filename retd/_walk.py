"""Draws the steps of eight runs, inside the kernel or for `sample`.

Each run has its own SplitMix64 sequence, and each step turns one number into a
transition (an "edge") by Walker's alias method: the number picks one of the state's
columns, and what is left of it picks one of the column's two edges.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types, uint32, uint64
from numba.core import cgutils
from numba.extending import intrinsic

from retd import _tables
from retd._hints import apart, rarely
from retd._lanes import WIDTH, anywhere, inline
from retd._words import choose, load, pick, store

_AHEAD = 64  # steps whose random numbers are drawn together
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# The rows of a packed table. In all but the first, a word has a byte for each column.
_SIZES, _CUTOFFS, _EDGE_ABOVE, _EDGE_BELOW, _END_ABOVE, _END_BELOW = range(6)


class Tables(NamedTuple):
    """Each state has some columns, and each column a cutoff between two edges."""

    offsets: np.ndarray  # [state]: its first column
    sizes: np.ndarray  # [state]: how many it has
    cutoffs: np.ndarray  # [column], as a fraction of 2**64
    choices: np.ndarray  # [column, (edge above the cutoff, edge below)], flat
    ends: np.ndarray  # [edge]: the next state
    packed: np.ndarray  # [row, state], flat: the same in six registers; or empty


class Walkers(NamedTuple):
    """Where some runs stand. A walk moves them on."""

    counters: np.ndarray  # [group, lane]
    here: np.ndarray  # [group, lane]: the state
    drawn: np.ndarray  # room for random numbers
    tables: Tables


_NONE = np.empty(0, np.uint64)
# For a kernel that is given its steps. The types are the usual ones, to compile once.
NOBODY = Walkers(
    np.empty((0, WIDTH), np.uint64),
    np.empty((0, WIDTH), np.int32),
    _NONE,
    Tables(_NONE, _NONE, _NONE, _NONE.view(np.uint32), _NONE.view(np.uint32), _NONE),
)


def tables(
    sizes: np.ndarray, chances: np.ndarray, numbers: np.ndarray, ends: np.ndarray
) -> Tables:
    """From how many edges leave each state, and their chances and numbers in turn.

    The last state is the one that runs start from, and never return to.
    """
    offsets, heights = np.append(0, np.cumsum(sizes)), chances * np.repeat(sizes, sizes)
    columns = np.arange(len(heights))
    choices = numbers[np.column_stack([columns + _alias(offsets, heights), columns])]
    cutoffs = (heights.clip(0, 1 - 2**-53) * 2.0**64).astype(np.uint64)
    packed = _NONE
    if _tables._PERMUTES and len(sizes) - 1 <= WIDTH and sizes[:-1].max() <= 8:
        rows = np.vstack([cutoffs >> np.uint64(56), choices.T, ends[choices].T])
        octets = np.zeros((_END_BELOW + 1, WIDTH, 8), np.uint8)
        for state, size in enumerate(sizes[:-1]):
            octets[_SIZES, state, 0] = size
            octets[_CUTOFFS:, state, :size] = rows[:, offsets[state] :][:, :size]
        packed = octets.view("<u8").ravel().astype(np.uint64)
    return Tables(
        offsets.astype(np.uint64),
        sizes.astype(np.uint64),
        cutoffs,
        choices.astype(np.uint32).ravel(),
        ends.astype(np.uint32),
        packed,
    )


def walkers(tables: Tables, key: np.ndarray, runs: np.ndarray) -> Walkers:
    """The runs with these numbers, [group, lane], one step from the last state."""
    counters = _mix.py_func(key + runs.astype(np.uint64) * _GOLDEN)
    here = np.full(runs.shape, len(tables.sizes) - 1, np.int32)
    arrays = counters, here, np.empty(_AHEAD * WIDTH, np.uint64)
    room = (np.empty((len(runs), steps, WIDTH), np.int32) for steps in (2, 1))
    walk_all(Walkers(*arrays, tables._replace(packed=_NONE)), *room)
    return Walkers(*arrays, tables)


@numba.njit(cache=True, nogil=True)
def _alias(offsets: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    """Level each state's columns to height one, topping up short from tall ones."""
    jumps = np.zeros(len(cutoffs), np.int64)
    for state in range(len(offsets) - 1):
        tall, stop = offsets[state], offsets[state + 1]
        for column in range(offsets[state], stop):
            short = column
            while short <= column and cutoffs[short] < 1 and jumps[short] == 0:
                while tall < stop and cutoffs[tall] < 1:
                    tall += 1
                if tall == stop:  # only rounding is left
                    break
                jumps[short] = tall - short
                cutoffs[tall] -= 1 - cutoffs[short]
                short = tall
    return jumps


@inline
def _mix(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@intrinsic
def _wide_product(context: Any, a: Any, b: Any) -> Any:
    """The whole part and the fraction of b times the fraction a / 2**64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        halves = builder.lshr(product, wide(64)), product
        return cgutils.pack_array(builder, [builder.trunc(h, word) for h in halves])

    return types.UniTuple(uint64, 2)(uint64, uint64), emit


@numba.njit(cache=True, nogil=True)
def walk_all(walkers: Walkers, states: np.ndarray, edges: np.ndarray) -> None:
    """Fill `states`, [group, step + 1, lane], and `edges`, [group, step, lane]."""
    for group in range(len(states)):
        walk(walkers, group, states[group], edges[group])


@numba.njit(cache=True, nogil=True, _nrt=False)
def walk(walkers: Walkers, group: int, states: np.ndarray, edges: np.ndarray) -> None:
    """The same for one group."""
    apart()
    counters, here, drawn, tables = walkers
    counter = load(counters, group)
    store(states, 0, load(here, group))
    for first in range(0, len(edges), _AHEAD):
        steps = min(_AHEAD, len(edges) - first)
        for step in range(steps):
            counter = counter + _GOLDEN
            store(drawn, step, _mix(counter))
        stretch = tables, drawn, states[first:], edges[first:]
        if not len(tables.packed):
            _lane_by_lane(0, steps, *stretch)
            continue
        at = _in_registers(0, steps, *stretch)
        while at < steps:
            _lane_by_lane(at, at + 1, *stretch)
            at = _in_registers(at + 1, steps, *stretch)
    store(counters, group, counter)
    store(here, group, load(states, len(edges)))


@inline
def _lane_by_lane(
    first: int,
    stop: int,
    tables: Tables,
    drawn: np.ndarray,
    visited: np.ndarray,
    taken: np.ndarray,
) -> None:
    """No branches, which would be mispredicted, and no signed indices to wrap."""
    states, edges = visited.flat, taken.flat
    for step in range(first, stop):
        for lane in range(WIDTH):
            at = uint64(step * WIDTH + lane)
            state = uint32(states[at])
            whole, fraction = _wide_product(drawn[at], tables.sizes[state])
            column = tables.offsets[state] + whole
            below = uint64(fraction < tables.cutoffs[column])
            edges[at] = edge = tables.choices[column + column + below]
            states[at + uint64(WIDTH)] = tables.ends[edge]


@inline
def _in_registers(
    step: int,
    stop: int,
    tables: Tables,
    drawn: np.ndarray,
    states: np.ndarray,
    edges: np.ndarray,
) -> int:
    """The same steps for all lanes at once, until a cutoff's first byte cannot decide.

    Returns the step at which that happens, or `stop`.
    """
    state, packed = load(states, step), tables.packed
    while step < stop:
        z, size = load(drawn, step), pick(load(packed, _SIZES), state) & 0xFFFFFFFF
        product = (z >> 32) * size + ((z & 0xFFFFFFFF) * size >> 32)
        # The column is above bit 32, and its byte starts at eight times that.
        byte, fraction = product >> 29 & 0x38, product >> 24 & 0xFF
        cutoff = pick(load(packed, _CUTOFFS), state) >> byte & 0xFF
        edge = choose(
            fraction < cutoff,
            pick(load(packed, _EDGE_BELOW), state),
            pick(load(packed, _EDGE_ABOVE), state),
        )
        end = choose(
            fraction < cutoff,
            pick(load(packed, _END_BELOW), state),
            pick(load(packed, _END_ABOVE), state),
        )
        state = end >> byte & 0xFF
        store(edges, step, edge >> byte & 0xFF)
        store(states, step + 1, state)
        if rarely(anywhere(fraction == cutoff)):  # last, or LLVM takes `pick` apart
            break
        step += 1
    return step
