"""The loop that runs the update rules. Its arguments are checked elsewhere.

Time is cut into tiles of a few steps. The features and ratios of a tile are looked up
once, and then each learner in turn runs through it with its weights in registers.

numba's cache sees changes in this file only. After editing one that it imports, work
through make, or delete `retd/__pycache__`.
"""

from typing import Any

import numba
import numpy as np

from retd import _rounds, _rows, _rules
from retd._lanes import Lanes, anywhere, inline, spread, where
from retd._rounds import AGE, GAMMA, REWARD, RHO, F, Tile
from retd._rows import SCALE, TAIL
from retd._rules import (
    ETD,
    ETD_LAMBDA,
    EVERY_STEP,
    GTD,
    GTD2,
    RETD,
    RETD_LAMBDA,
    TD,
    TDC,
    TDRC,
    TETD,
    WITH_OMEGA,
)
from retd._vectors import Vector, add, assign, part, registers, view

RESCALE_EVERY = 25  # round, so that it falls on the steps that are measured anyway
_HUGE = 2.0**100

_Settings = tuple[float, float, float, float]


@numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
def advance(
    state: np.ndarray,  # [group, row, lane]: the shared rows, then each learner's
    slots: np.ndarray,  # [step + 1, row, lane]: room for a tile
    starts: np.ndarray,  # [step + 1]: room for its rounds, starting with a zero
    states: np.ndarray,  # [group, step + 1, lane]
    edges: np.ndarray,  # [group, step, lane]
    start: int,  # the time of the first step
    tail_start: int,
    records: np.ndarray,  # the times at which to measure
    done: int,  # how many of those are measured already
    readings: np.ndarray,  # out: [3, learner, record, group, lane]
    kept: np.ndarray,  # out: [kept group, learner, record, d + 2, lane]
    edge_table: np.ndarray,  # [edge, (rho, gamma, reward, state, next state)]
    events: int,  # the edges from this number on have a ratio of zero
    features: np.ndarray,  # [state, feature]
    layout: np.ndarray,  # [learner, (kind, first row, rows beside theta, traces)]
    settings: np.ndarray,  # [learner, (alpha, its offset, c or ratio, lam or beta)]
    readout: np.ndarray,  # [d + 1, d + 1]
    shifts: np.ndarray,  # [learner, d]
    homogeneous: bool,
    short: tuple[int, ...],  # d zeros, to compile for that d; or none, for any d
    rare: tuple[int, ...],  # one zero, to compile for rare events; or none
) -> int:
    """Run every learner over a stretch of time, and count the records measured."""
    d, steps, record = len(short) or len(readout) - 1, edges.shape[1], done
    for group in range(len(state)):
        whole, step, record = view(state[group]), 0, done
        while True:
            t = start + step
            if record < len(records) and records[record] == t:
                unchecked = homogeneous and (t == 0 or t % RESCALE_EVERY > 0)
                _rows.measure(
                    whole, d, layout, readout, shifts, readings, kept, group, record,
                    t >= tail_start, unchecked,
                )  # fmt: skip
                record += 1
            if step == steps:
                break
            n = min(steps - step, len(slots) - 1, RESCALE_EVERY - t % RESCALE_EVERY)
            if record < len(records):
                n = min(n, records[record] - t)
            tile = Tile(view(slots), starts, t, d, len(short) > 0, len(rare) > 0)
            rounds = _rounds.prepare(
                tile, n, whole, tail_start, states[group, step:], edges[group, step:],
                features, edge_table, events,
            )  # fmt: skip
            for k in range(len(layout)):
                rows = part(whole, layout[k, 1], 0)
                learned, at = part(rows, TAIL + d + 1, d + layout[k, 2]), 0
                while at < rounds:
                    at, delta = _dispatch(
                        layout[k, 0],
                        (rows, layout[k, 3], settings[k], tile, at, rounds,
                         tail_start, homogeneous),
                    )  # fmt: skip
                    if homogeneous and anywhere(abs(delta) > _HUGE):
                        _rows.rescale(rows, learned, abs(delta) > _HUGE)
                if homogeneous and (t + n) % RESCALE_EVERY == 0:
                    _rows.keep_in_range(rows, learned)
            step += n
    return record


@numba.njit(inline="always")  # `inline` would first compile all nine loops, unused
def _dispatch(kind: int, arguments: Any) -> tuple[int, Lanes]:
    """Naming each kind gives it a loop of its own, with no choices left inside."""
    if kind == ETD:
        return _learn(ETD, *arguments)
    if kind == RETD:
        return _learn(RETD, *arguments)
    if kind in (TD, TETD):  # TD is TETD of depth zero
        return _learn(TETD, *arguments)
    if kind == GTD:
        return _learn(GTD, *arguments)
    if kind == GTD2:
        return _learn(GTD2, *arguments)
    if kind == TDC:
        return _learn(TDC, *arguments)
    if kind == TDRC:
        return _learn(TDRC, *arguments)
    if kind == ETD_LAMBDA:
        return _learn(ETD_LAMBDA, *arguments)
    return _learn(RETD_LAMBDA, *arguments)


@inline
def _learn(
    kind: int,
    rows: Vector,
    depth: int,
    given: np.ndarray,
    tile: Tile,
    index: int,
    rounds: int,
    tail_start: int,
    homogeneous: bool,
) -> tuple[int, Lanes]:
    """Take one learner from a round to the tile's end, or to a shock that needs care.

    Returns the round reached, and the last delta.
    """
    d, settings = tile.d, (given[0], given[1], given[2], given[3])
    beside = d if GTD <= kind <= TDRC else int(kind in WITH_OMEGA)
    homes = part(rows, TAIL + d + 1, d), part(rows, TAIL + 2 * d + 1, beside)
    traces = part(homes[1], beside, d if kind >= ETD_LAMBDA else depth)
    theta, extra = homes
    if tile.short:
        theta, extra = part(registers(), 0, d), part(registers(), 0, beside)
        assign(theta, homes[0])
        assign(extra, homes[1])
    while True:
        learner = kind, rows, theta, extra, traces, settings
        if kind in EVERY_STEP:
            delta = _every_step(tile, index, tail_start, *learner)
        else:
            delta = _at_the_event(tile, index, tail_start, *learner)
        index += 1
        if index == rounds or (homogeneous and anywhere(abs(delta) > _HUGE)):
            break
    if tile.short:
        assign(homes[0], theta)
        assign(homes[1], extra)
    return index, delta


@inline
def _every_step(
    tile: Tile,
    index: int,
    tail_start: int,
    kind: int,
    rows: Vector,
    theta: Vector,
    omega: Vector,
    e: Vector,
    settings: _Settings,
) -> Lanes:
    """One round, step by step. Where rho is zero, any psi and reward will do."""
    size, offset, c, lam = settings
    _, psi, numbers = _rounds.event(tile, index)
    reward, gamma, trace, delta = numbers[REWARD], numbers[GAMMA], numbers[F], spread(0)
    for step in range(*_rounds.span(tile, index)):
        x, t = _rounds.features_at(tile, step), tile.t + step
        rho = where(_rounds.happens(tile, index, step), numbers[RHO], 0)
        alpha = size / (t + offset) if offset else size
        if kind == RETD:
            delta = _rules.retd(theta, omega, x, psi, reward, trace * rho, alpha, c)
        else:
            delta = _rules.eligibility(
                theta, omega, e, x, psi, reward, rho, gamma, trace, alpha, c, lam
            )
        if t >= tail_start:
            add(part(rows, TAIL, tile.d), rows[SCALE], theta)
            if len(omega):
                rows[TAIL + tile.d] += rows[SCALE] * omega[0]
    return delta


@inline
def _at_the_event(
    tile: Tile,
    index: int,
    tail_start: int,
    kind: int,
    rows: Vector,
    theta: Vector,
    h: Vector,
    traces: Vector,
    settings: _Settings,
) -> Lanes:
    """One round of a learner whose theta moves only at the event."""
    size, offset, ratio, beta = settings
    (x, psi, numbers), (first, stop) = (
        _rounds.event(tile, index),
        _rounds.span(tile, index),
    )
    reward, rho = numbers[REWARD], numbers[RHO]
    alpha = size / (_rounds.time(tile, index) + offset) if offset else spread(size)
    if tile.t + stop > tail_start:  # theta is added up only when it is about to move
        add(part(rows, TAIL, tile.d), numbers[AGE] * rows[SCALE], theta)

    if kind == ETD:
        return _rules.td(theta, x, psi, reward, numbers[F] * rho, alpha)
    if kind == TETD:
        trace = _rules.truncate(traces, *_rounds.links(tile, index))
        return _rules.td(theta, x, psi, reward, trace * rho, alpha)
    if kind == GTD:
        return _rules.gtd(theta, h, x, psi, reward, rho, alpha, ratio)

    delta, p = _rules.td_error(theta, psi, reward), spread(0)
    for step in range(first, stop):  # h moves at every step
        seen, now = _rounds.features_at(tile, step), _rounds.happens(tile, index, step)
        second = ratio * (size / (tile.t + step + offset) if offset else size)
        target = where(now, rho * delta, 0)
        p = where(now, _rules.regress(kind, h, seen, target, second, beta), p)
    _rules.descend(kind, theta, x, psi, delta, p, alpha * rho)
    return delta
