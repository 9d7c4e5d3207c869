"""The loop that runs the update rules. Its arguments are checked elsewhere.

Time is cut into tiles of a few steps. The features and ratios of a tile are looked up
once, and then each team of learners in turn runs through it.

numba's cache sees changes in this file only. After editing one that it imports, work
through make, or delete `retd/__pycache__`.
"""

import numba
import numpy as np

from retd import _loops, _rounds, _rows, _walk
from retd._hints import rarely
from retd._rounds import Tile
from retd._teams import DELTA, NOTES
from retd._vectors import view

RESCALE_EVERY = 25  # round, so that it falls on the steps that are measured anyway


@numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
def advance(
    state: np.ndarray,  # [group, row, lane]: the shared rows, then each learner's
    slots: np.ndarray,  # [step + 1, row, lane]: room for a tile
    starts: np.ndarray,  # [step + 1]: room for its rounds, starting with a zero
    room: np.ndarray,  # [member, note, lane]: room for a team's notes
    states: np.ndarray,  # [group, step + 1, lane]
    edges: np.ndarray,  # [group, step, lane]
    walkers: _walk.Walkers,  # if any, each group first walks into group 0 of those
    start: int,  # the time of the first step
    tail_start: int,
    records: np.ndarray,  # the times at which to measure
    done: int,  # how many of those are measured already
    readings: np.ndarray,  # out: [3, record, learner, group, lane]
    kept: np.ndarray,  # out: [kept group, learner, record, d + 2, lane]
    edge_table: np.ndarray,  # [edge, (rho, gamma, reward, state, next state)]
    events: int,  # the edges from this number on have a ratio of zero
    features: np.ndarray,  # [state, feature]
    layout: np.ndarray,  # [learner, (kind, first row, rows beside theta, traces)]
    settings: np.ndarray,  # [learner, (alpha, its offset, c or ratio, lam or beta)]
    teams: np.ndarray,  # [team, (loop, first learner, size)]
    readout: np.ndarray,  # [d + 1, d + 1]
    shifts: np.ndarray,  # [learner, d]
    homogeneous: bool,
    short: tuple[int, ...],  # d zeros, to compile for that d; or none, for any d
    rare: tuple[int, ...],  # one zero, to compile for rare events; or none
) -> int:
    """Run every learner over a stretch of time, and count the records measured."""
    d, steps, record = len(short) or len(readout) - 1, edges.shape[1], done
    notes = view(room)
    for group in range(len(state)):
        whole, step, record = view(state[group]), 0, done
        place = 0 if len(walkers.here) else group
        visited, taken = states[place], edges[place]
        if len(walkers.here):
            _walk.walk(walkers, group, visited, taken)
        while True:
            t = start + step
            due = record < len(records) and records[record] == t
            if homogeneous and (due or (step and t % RESCALE_EVERY == 0)):
                for k in range(len(layout)):
                    _rows.keep_in_range(*_rows.own(whole, d, layout, k), d)
            if due:
                _rows.measure(
                    whole, d, layout, readout, shifts, readings, kept, group, record,
                    t >= tail_start, homogeneous,
                )  # fmt: skip
                record += 1
            if step == steps:
                break
            n = min(steps - step, len(slots) - 1, RESCALE_EVERY - t % RESCALE_EVERY)
            if record < len(records):
                n = min(n, records[record] - t)
            tile = Tile(
                view(slots), starts, features, visited[step:], taken[step:], events,
                t, tail_start, d, len(short) > 0, len(rare) > 0,
            )  # fmt: skip
            rounds = _rounds.prepare(tile, n, whole, edge_table)
            for i in range(len(teams)):
                loop, first, size, at = teams[i, 0], teams[i, 1], teams[i, 2], 0
                while at < rounds:
                    at, stopped = _loops.dispatch(
                        loop, size,
                        (first, (whole, layout, settings), notes, tile, at, rounds,
                         homogeneous),
                    )  # fmt: skip
                    for j in range(size if rarely(stopped) else 0):
                        shocked = abs(notes[j * NOTES + DELTA]) > _loops.HUGE
                        _rows.rescale(*_rows.own(whole, d, layout, first + j), shocked)
            step += n
    return record
