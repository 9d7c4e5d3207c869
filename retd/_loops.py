"""Takes a team of learners through the rounds of a tile."""

from typing import Any

import numba

from retd import _rounds, _rules, _teams
from retd._hints import forget, rarely
from retd._lanes import anywhere, inline, spread, where
from retd._rounds import AGE, GAMMA, REWARD, RHO, F, Tile
from retd._rows import SCALE, TAIL
from retd._rules import (
    ETD,
    ETD_LAMBDA,
    EVERY_STEP,
    GTD,
    RETD,
    RETD_LAMBDA,
    TDC,
    TDRC,
    TETD,
)
from retd._teams import (
    ALPHA,
    DELTA,
    GUESS,
    KEEP,
    LAM,
    PULL,
    SECOND,
    TEAM,
    C,
    Team,
    member,
)
from retd._vectors import Vector, add, part, registers

HUGE = 2.0**100


@numba.njit(inline="always")  # `inline` would first compile all the loops, unused
def dispatch(loop: int, size: int, arguments: Any) -> tuple[int, bool]:
    """Naming each case gives it a loop of its own, with no choices left inside."""
    if size == TEAM:
        if loop == RETD:
            return _learn(RETD, TEAM, *arguments)
        if loop == TDC:
            return _learn(TDC, TEAM, *arguments)
        return _learn(TDRC, TEAM, *arguments)
    if loop == ETD:
        return _learn(ETD, 1, *arguments)
    if loop == RETD:
        return _learn(RETD, 1, *arguments)
    if loop == TETD:  # TD is TETD of depth zero
        return _learn(TETD, 1, *arguments)
    if loop == GTD:
        return _learn(GTD, 1, *arguments)
    if loop == TDC:
        return _learn(TDC, 1, *arguments)
    if loop == TDRC:
        return _learn(TDRC, 1, *arguments)
    if loop == ETD_LAMBDA:
        return _learn(ETD_LAMBDA, 1, *arguments)
    return _learn(RETD_LAMBDA, 1, *arguments)


@inline
def _learn(
    loop: int,
    size: int,
    first: int,
    learners: Any,
    room: Vector,
    tile: Tile,
    index: int,
    rounds: int,
    homogeneous: bool,
) -> tuple[int, bool]:
    """Go from a round to the tile's end, or stop to rescale after a `HUGE` delta.

    Returns the round reached, and whether it stopped. The deltas are then in `room`.
    """
    whole, layout, settings = learners
    held = registers(), registers(), registers()
    team = _teams.take_up(
        loop, first, size, tile.d, tile.short, whole, layout, settings, room, held
    )
    while True:
        if loop in EVERY_STEP:
            _every_step(team, tile, index)
        else:
            _add_resting(team, tile, index)
            if loop in (TDC, TDRC):
                _regress(team, tile, index)
            else:
                _at_the_event(team, tile, index)
        index += 1
        shocks = abs(team.notes[DELTA]) > HUGE
        for j in range(1, size):
            shocks = shocks | (abs(member(team, j).notes[DELTA]) > HUGE)
        stopped = rarely(anywhere(shocks)) and homogeneous
        if stopped:
            room[DELTA] = team.notes[DELTA]
        if stopped or index == rounds:
            break
    _teams.put_down(team)
    return index, stopped


@inline
def _every_step(team: Team, tile: Tile, index: int) -> None:
    """One round, step by step. Where rho is zero, any psi and reward will do."""
    (_, psi, numbers), (step, stop) = (
        _rounds.event(tile, index),
        _rounds.span(tile, index),
    )
    reward, gamma, trace, ratio = (
        numbers[REWARD],
        numbers[GAMMA],
        numbers[F],
        numbers[RHO],
    )
    while True:
        x, now = _rounds.features(tile, step, registers()), _rounds.happens(tile, step)
        _teams.set_time(team, spread(tile.t + step))
        for j in range(team.size):
            if team.size > 1:
                forget()
            rows, theta, omega, e, notes = member(team, j)
            alpha, c, lam = notes[ALPHA], notes[C], notes[LAM]
            if team.loop == RETD:
                weight = where(now, trace * ratio, 0)
                delta = _rules.retd(theta, omega, x, psi, reward, weight, alpha, c)
            else:
                rho = where(now, ratio, 0)
                delta = _rules.eligibility(
                    theta, omega, e, x, psi, reward, rho, gamma, trace, alpha, c, lam
                )
            notes[DELTA] = delta
            if tile.t + step >= tile.tail_start:
                add(part(rows, TAIL, tile.d), rows[SCALE], theta)
                if len(omega):
                    rows[TAIL + tile.d] += rows[SCALE] * omega[0]
        step += 1
        if step == stop:
            break


@inline
def _add_resting(team: Team, tile: Tile, index: int) -> None:
    """A theta that moves only at events joins the tail's sum just before it does."""
    if tile.t + _rounds.span(tile, index)[1] > tile.tail_start:
        age = _rounds.event(tile, index)[2][AGE]
        for j in range(team.size):
            one = member(team, j)
            add(part(one.rows, TAIL, tile.d), age * one.rows[SCALE], one.theta)


@inline
def _at_the_event(team: Team, tile: Tile, index: int) -> None:
    """One round of a learner that does nothing between events."""
    _teams.set_time(team, _rounds.time(tile, index))
    (x, psi, numbers), (_, theta, h, traces, notes) = (
        _rounds.event(tile, index),
        member(team, 0),
    )
    reward, rho, trace, alpha = numbers[REWARD], numbers[RHO], numbers[F], notes[ALPHA]
    if team.loop == GTD:
        notes[DELTA] = _rules.gtd(theta, h, x, psi, reward, rho, alpha, notes[SECOND])
        return
    if team.loop == TETD:
        trace = _rules.truncate(traces, *_rounds.links(numbers))
    notes[DELTA] = _rules.td(theta, x, psi, reward, trace * rho, alpha)


@inline
def _regress(team: Team, tile: Tile, index: int) -> None:
    """One round of GTD2, TDC or TDRC: h moves at every step, and theta at the event."""
    (x, psi, numbers), (step, stop) = (
        _rounds.event(tile, index),
        _rounds.span(tile, index),
    )
    _teams.set_time(team, _rounds.time(tile, index))
    for j in range(team.size):
        _, theta, _, _, notes = member(team, j)
        notes[DELTA] = _rules.td_error(theta, psi, numbers[REWARD])
        notes[PULL], notes[GUESS] = notes[SECOND] * numbers[RHO] * notes[DELTA], 0
    while True:
        forget()
        seen, now = (
            _rounds.features(tile, step, registers()),
            _rounds.happens(tile, step),
        )
        _teams.set_time(team, spread(tile.t + step))
        for j in range(team.size):
            _, _, h, _, notes = member(team, j)
            keep = notes[KEEP] if team.loop == TDRC or j == TEAM - 1 else spread(1)
            p = _rules.regress(h, seen, where(now, notes[PULL], 0), notes[SECOND], keep)
            notes[GUESS] = where(now, p, notes[GUESS])
        step += 1
        if step == stop:
            break
    _teams.set_time(team, _rounds.time(tile, index))
    for j in range(team.size):
        forget()
        _, theta, _, _, notes = member(team, j)
        kind, k = team.layout[team.first + j, 0], numbers[RHO] * notes[ALPHA]
        _rules.descend(kind, theta, x, psi, notes[DELTA], notes[GUESS], k)
