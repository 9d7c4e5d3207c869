"""Groups learners into teams, and says where a team keeps its numbers during a tile.

One learner's step is a chain of operations that each wait for the last, which leaves
the CPU mostly idle. So three neighbors that share a loop take their steps in turn, as a
*team*. Any other learner is a team of one. Teams change no bit of a result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from retd._hints import rarely
from retd._lanes import Lanes, inline, spread
from retd._rows import TAIL
from retd._rules import ETD_LAMBDA, GTD, GTD2, RETD, TD, TDC, TDRC, TETD, WITH_OMEGA
from retd._vectors import Vector, assign, part

TEAM = 3  # three short vectors and an x just fit in the 32 registers of AVX-512
_SHARES = {TD: TETD, GTD2: TDC}  # the kinds that use another's loop

# A member's notes: its settings, and what it has worked out in this round.
ALPHA, C, LAM, SECOND, KEEP, DELTA, PULL, GUESS, NOTES = range(9)


def form(kinds: Sequence[int], falling: Sequence[bool]) -> np.ndarray:
    """[team, (its loop, its first learner, its size)]. A falling stepsize goes alone.

    TDRC's loop is TDC's, with a decay of h that may be zero. TDC's loop has that
    decay too for its last member, so that the paper's three make one fast team.
    """
    loops, teams, k = [_SHARES.get(kind, kind) for kind in kinds], [], 0
    while k < len(loops):
        near = loops[k : k + TEAM]
        fits = len(near) == TEAM and not any(falling[k : k + TEAM])
        if fits and set(near) <= {TDC, TDRC}:
            teams.append((TDRC if TDRC in near[:-1] else TDC, k, TEAM))
        else:
            teams.append((loops[k], k, TEAM if fits and set(near) == {RETD} else 1))
        k += teams[-1][2]
    return np.array(teams, np.int64)


class Team(NamedTuple):
    """Where d is known at compile time, so are all lengths and numbers but `first`."""

    loop: int
    first: int
    size: int
    d: int
    beside: int  # how many rows a member learns beside theta
    depth: int  # how many rows of traces it has
    falling: bool
    layout: np.ndarray
    settings: np.ndarray
    rows: Vector  # the members', one after another
    thetas: Vector  # [member, feature], in registers; or empty, to work in `rows`
    extras: Vector  # the same for omega or h
    notes: Vector  # [member, note]


class Member(NamedTuple):
    rows: Vector
    theta: Vector
    extra: Vector  # omega or h
    traces: Vector
    notes: Vector


@inline
def take_up(
    loop: int,
    first: int,
    size: int,
    d: int,
    short: bool,
    whole: Vector,
    layout: np.ndarray,
    settings: np.ndarray,
    room: Vector,
    held: tuple[Vector, Vector, Vector],
) -> Team:
    """Bring as much of a team as fits into the `held` registers, or else `room`."""
    alone, with_h = size == 1, GTD <= loop <= TDRC
    team = Team(
        loop=loop,
        first=first,
        size=size,
        d=d,
        beside=d if with_h else int(loop in WITH_OMEGA),
        depth=d if loop >= ETD_LAMBDA else layout[first, 3] if loop == TETD else 0,
        falling=alone and settings[first, 1] != 0,
        layout=layout,
        settings=settings,
        rows=part(whole, layout[first, 1], 0),
        thetas=part(held[0], 0, int(short and (alone or not with_h))),
        extras=part(held[1], 0, int(short)),
        notes=held[2] if alone else room,
    )
    for j in range(size):
        near, home = member(team, j), _at_home(team, j)
        if len(team.thetas):
            assign(near.theta, home.theta)
        if len(team.extras):
            assign(near.extra, home.extra)
        _note(team, j, spread(settings[first + j, 0]))
    return team


@inline
def put_down(team: Team) -> None:
    """Write back what `take_up` brought into registers."""
    for j in range(team.size):
        near, home = member(team, j), _at_home(team, j)
        if len(team.thetas):
            assign(home.theta, near.theta)
        if len(team.extras):
            assign(home.extra, near.extra)


@inline
def _at_home(team: Team, j: int) -> Member:
    d, beside = team.d, team.beside
    rows = part(team.rows, j * (TAIL + 2 * d + 1 + beside + team.depth), 0)
    theta = part(rows, TAIL + d + 1, d)
    extra, traces = part(theta, d, beside), part(theta, d + beside, team.depth)
    return Member(rows, theta, extra, traces, part(team.notes, j * NOTES, NOTES))


@inline
def member(team: Team, j: int) -> Member:
    """Where member j's numbers are between `take_up` and `put_down`."""
    rows, theta, extra, traces, notes = _at_home(team, j)
    if len(team.thetas):
        theta = part(team.thetas, j * team.d, team.d)
    if len(team.extras):
        extra = part(team.extras, j * team.beside, team.beside)
    return Member(rows, theta, extra, traces, notes)


@inline
def set_time(team: Team, t: Lanes) -> None:
    """Note the settings for this time, if they depend on it."""
    if rarely(team.falling):
        given = team.settings[team.first]
        _note(team, 0, given[0] / (t + given[1]))


@inline
def _note(team: Team, j: int, alpha: Lanes) -> None:
    notes, given = part(team.notes, j * NOTES, NOTES), team.settings[team.first + j]
    notes[ALPHA] = alpha
    if GTD <= team.loop <= TDRC:  # h's stepsize, and what TDRC's decay keeps of h
        notes[SECOND] = given[2] * alpha
        notes[KEEP] = 1 - notes[SECOND] * given[3]
    else:
        notes[C], notes[LAM] = given[2], given[3]
