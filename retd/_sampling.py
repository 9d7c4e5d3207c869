"""Where trajectories come from: the built-in sampler, or arrays that are given.

Either way a source yields, for each stretch of time, the states visited and the
numbers of the transitions ("edges") taken, as int32 arrays [group, step, lane].
Each stretch overwrites the last.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from retd import _checks
from retd._lanes import WIDTH
from retd._model import Model
from retd._task import Task, check_task

Stream = Callable[[range, int], tuple[Any, Any]]
Stretch = tuple[np.ndarray, np.ndarray]

MAX_STEPS = 10**12
_MAX_SAMPLED = 10**8
_AHEAD = 25  # steps whose random numbers are drawn together
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def edges(model: Model) -> tuple[np.ndarray, ...]:
    """The state, action and next state of every transition the behavior can make.

    Those with a ratio of zero come last, so that the kernel knows them by number.
    """
    possible = (model.behavior != 0)[:, :, None] & (model.transitions != 0)
    s, a, end = np.nonzero(possible)
    order = np.argsort(model.ratios[s, a] == 0, kind="stable")
    return s[order], a[order], end[order]


def groups(runs: range) -> int:
    """How many vectors of lanes hold these runs."""
    return -(-len(runs) // WIDTH)


class _Buffers:
    """Room for one stretch after another, because fresh memory is slow."""

    def __init__(self, runs: range) -> None:
        self._groups, self._room = groups(runs), np.empty((0, WIDTH), np.int32)

    def __call__(self, steps: int) -> Stretch:
        middle, stop = self._groups * (steps + 1), self._groups * (2 * steps + 1)
        if len(self._room) < stop:
            self._room = np.empty((stop, WIDTH), np.int32)
        room, shape = self._room, (self._groups, -1, WIDTH)
        return room[:middle].reshape(shape), room[middle:stop].reshape(shape)


class Sampler:
    """Draws trajectories. Step t of run i depends only on the seed, i and the state.

    Each run has its own SplitMix64 sequence, and each step turns one number into a
    transition by Walker's alias method. The first state is drawn the same way, as a
    step from an extra state.
    """

    def __init__(self, model: Model, start: np.ndarray, seed: Any) -> None:
        entropy = np.random.SeedSequence(_checks.count("seed", seed, 0))
        self._key = entropy.generate_state(1, np.uint64)
        s, a, end = edges(model)
        (first,) = np.nonzero(start)
        # The columns of the tables keep the order of the task's own arrays.
        places = np.ravel_multi_index((s, a, end), model.transitions.shape)
        order = np.argsort(places, kind="stable")
        numbers = np.append(order, len(order) + np.arange(len(first)))
        self._origin = len(start)
        sizes = np.append(np.bincount(s), len(first))
        offsets = np.append(0, np.cumsum(sizes))
        chances = model.behavior[s, a] * model.transitions[s, a, end]
        cutoffs = np.append(chances[order], start[first]) * np.repeat(sizes, sizes)
        columns = np.arange(len(cutoffs))
        choices = np.column_stack([columns + _alias(offsets, cutoffs), columns])
        self._tables = (
            offsets.astype(np.uint64),
            sizes.astype(np.uint64),
            (cutoffs.clip(0, 1 - 2**-53) * 2.0**64).astype(np.uint64),
            numbers[choices].astype(np.uint32).ravel(),
            np.append(end, first).astype(np.uint32),
        )

    def __call__(self, runs: range, lengths: Iterable[int]) -> Iterator[Stretch]:
        numbers = np.arange(groups(runs) * WIDTH, dtype=np.uint64) + runs.start
        counters = _mix.py_func(self._key + numbers * _GOLDEN).reshape(-1, WIDTH)
        buffers = _Buffers(runs)

        def walk(origin: Any, steps: int) -> Stretch:
            states, taken = buffers(steps)
            states[:, 0] = origin
            _walk(counters, states, taken, *self._tables)
            return states, taken

        stretch = walk(self._origin, 1)
        for steps in lengths:
            stretch = walk(stretch[0][:, -1].copy(), steps)
            yield stretch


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


@numba.njit(forceinline=True)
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

    return numba.types.UniTuple(numba.uint64, 2)(numba.uint64, numba.uint64), emit


@numba.njit(cache=True, nogil=True)
def _walk(
    counters: np.ndarray,
    states: np.ndarray,
    taken: np.ndarray,
    offsets: np.ndarray,
    sizes: np.ndarray,
    cutoffs: np.ndarray,
    choices: np.ndarray,
    ends: np.ndarray,
) -> None:
    """No branches, which would be mispredicted, and no signed indices to wrap."""
    steps = taken.shape[1]
    seeds, bits = (
        np.empty(_AHEAD * WIDTH, np.uint64),
        np.empty(_AHEAD * WIDTH, np.uint64),
    )
    for group, counter in enumerate(counters):
        for step in range(_AHEAD):
            ahead = np.uint64(step + 1) * _GOLDEN
            for lane in range(WIDTH):
                seeds[step * WIDTH + lane] = counter[lane] + ahead
        visited, edge = states[group].reshape(-1), taken[group].reshape(-1)
        for first in range(0, steps, _AHEAD):
            count = min(_AHEAD, steps - first)
            for i in range(count * WIDTH):  # apart from the walk, so that it vectorizes
                bits[i] = _mix(seeds[i] + np.uint64(first) * _GOLDEN)
            for step in range(count):
                for lane in range(WIDTH):
                    at = np.uint64((first + step) * WIDTH + lane)
                    state, drawn = (
                        np.uint32(visited[at]),
                        bits[np.uint64(step * WIDTH + lane)],
                    )
                    whole, fraction = _wide_product(drawn, sizes[state])
                    column = offsets[state] + whole
                    stays = np.uint64(fraction < cutoffs[column])
                    edge[at] = choice = choices[column + column + stays]
                    visited[at + np.uint64(WIDTH)] = ends[choice]
        counter += np.uint64(steps) * _GOLDEN


@dataclass(frozen=True, eq=False)
class Recorded:
    """Reads trajectories from a stream, and checks that the behavior can make them."""

    stream: Stream
    steps: int
    numbers: np.ndarray  # [state, action, next state]: the edge, or -1

    @classmethod
    def of(cls, model: Model, stream: Stream, steps: int) -> "Recorded":
        if not callable(stream):
            raise ValueError(f"stream must be a function, not {stream!r}")
        numbers = np.full(model.transitions.shape, -1, np.int32)
        possible = edges(model)
        numbers[possible] = np.arange(len(possible[0]))
        return cls(stream, steps, numbers)

    def __call__(self, runs: range, lengths: Iterable[int]) -> Iterator[Stretch]:
        states, actions = self.stream(runs, self.steps)
        states = _checks.indices("states", states, self.numbers.shape[0])
        actions = _checks.indices("actions", actions, self.numbers.shape[1])
        shapes = (len(runs), self.steps + 1), (len(runs), self.steps)
        if (states.shape, actions.shape) != shapes:
            raise ValueError(
                f"stream must return states and actions of the shapes {shapes}, "
                f"not {(states.shape, actions.shape)}"
            )
        start, buffers = 0, _Buffers(runs)
        for steps in lengths:
            stretch = buffers(steps)
            s = np.array(states[:, start : start + steps + 1], np.int32, order="C")
            a = np.array(actions[:, start : start + steps], np.int32, order="C")
            if _look_up(s, a, self.numbers, *stretch) < 0:
                run, t = np.argwhere(self.numbers[s[:, :-1], a, s[:, 1:]] < 0)[0]
                raise ValueError(
                    f"states and actions hold an impossible transition in run "
                    f"{runs[run]} at step {start + t}: the behavior cannot go from "
                    f"state {s[run, t]} by action {a[run, t]} to state {s[run, t + 1]}"
                )
            yield stretch
            start += steps


@numba.njit(cache=True, nogil=True)
def _look_up(
    s: np.ndarray,
    a: np.ndarray,
    numbers: np.ndarray,
    states: np.ndarray,
    taken: np.ndarray,
) -> int:
    """Fill the buffers, repeating the last run in spare lanes. Negative on failure."""
    signs = 0
    for group in range(len(states)):
        for lane in range(WIDTH):
            run = min(group * WIDTH + lane, len(s) - 1)
            here = states[group, 0, lane] = np.uint32(s[run, 0])
            for step in range(a.shape[1]):
                there = states[group, step + 1, lane] = np.uint32(s[run, step + 1])
                edge = numbers[here, np.uint32(a[run, step]), there]
                taken[group, step, lane] = edge
                signs |= edge
                here = there
    return signs


Source = Sampler | Recorded


def sample(
    task: Task, runs: int, steps: int, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The trajectories that :func:`simulate` uses with this seed.

    Parameters
    ----------
    task
        The task, whose behavior policy acts.
    runs, steps
        Their product may be at most 100 million, because all of it is returned.
    seed
        A whole number, zero or more.

    Returns
    -------
    tuple
        The states, ``[runs, steps + 1]``, and the actions, ``[runs, steps]``.
    """
    model = check_task(task)._floats
    runs, steps = _checks.count("runs", runs), _checks.count("steps", steps)
    _checks.count("runs * steps", runs * steps, most=_MAX_SAMPLED)
    states = np.empty((runs, steps + 1), np.int64)
    actions = np.empty((runs, steps), np.int64)
    action, length = edges(model)[1], max(1, 2**18 // runs)
    starts = range(0, steps, length)
    lengths = (min(length, steps - start) for start in starts)
    stretches = Sampler(model, model.first, seed)(range(runs), lengths)
    for start, stretch in zip(starts, stretches, strict=True):
        visited, taken = (np.hstack(list(part)).T[:runs] for part in stretch)
        states[:, start : start + length + 1] = visited
        actions[:, start : start + length] = action[taken]
    return states, actions
