"""Holds the state of a block of runs, and feeds it to the kernel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np

from retd import _kernels, _rounds, _rules, _sampling
from retd._lanes import WIDTH
from retd._program import Program
from retd._rows import SCALE, TAIL
from retd._vectors import aligned

Tick = Callable[[int], None]

# The most steps in a stretch and readings in a batch, over all of a block's runs.
# Smaller sizes spend more time in Python, and larger ones do not fit the cache.
_STEPS, _READINGS = 128_000, 2**18


class Block:
    """The state of every learner in some consecutive runs."""

    def __init__(self, program: Program, runs: range) -> None:
        self.program, self.runs = program, runs
        self._state = aligned(_sampling.groups(runs), program.rows, WIDTH)
        self._theta = TAIL + program.d + 1  # where it starts in a learner's rows
        self._state[:, _rounds.TRACE] = 1
        for kind, first, beside, traces in program.layout:
            self._state[:, first + SCALE] = 1
            if kind in (_rules.TD, _rules.TETD):
                start = first + self._theta + program.d + beside
                self._state[:, start : start + traces] = 1

    def size(self, k: int) -> int:
        """How many numbers learner k learns: theta, then omega or h."""
        return int(self.program.d + self.program.layout[k, 2])

    def start_from(self, k: int, values: np.ndarray) -> None:
        """Set the first of those numbers, from [number] or [run, number]."""
        padded = np.zeros((len(self._state) * WIDTH, values.shape[-1]))
        padded[: len(self.runs)] = values
        rows = padded.reshape(len(self._state), WIDTH, -1).transpose(0, 2, 1)
        first = self.program.layout[k, 1] + self._theta
        self._state[:, first : first + rows.shape[1]] = rows

    def _read(self, rows: Any) -> np.ndarray:
        """Rows of the state, with the runs along a new last axis."""
        chosen = self._state.swapaxes(0, 1)[rows]
        return chosen.reshape(*np.shape(rows), -1)[..., : len(self.runs)]

    def rows(self, row: Any, length: int = 1) -> np.ndarray:
        """Some of every learner's own rows, [learner, row, run]."""
        return self._read(
            (self.program.layout[:, 1] + row)[:, None] + np.arange(length)
        )

    def learned(self) -> np.ndarray:
        """Theta and then omega or h, filled up with zeros: [learner, 2 d, run]."""
        _, first, beside, _ = self.program.layout.T
        numbers = np.arange(2 * self.program.d)
        used = numbers < self.program.d + beside[:, None]
        values = self._read(first[:, None] + self._theta + numbers * used)
        return np.where(used[..., None], values * self.rows(SCALE), 0)

    def tail_sums(self, steps: int) -> np.ndarray:
        """The sums of theta and omega over the tail, [learner, d + 1, run]."""
        d, sums = self.program.d, self.rows(TAIL, self.program.d + 1)
        # The kernel adds up a resting theta when it next moves, so the last is left.
        resting = ~np.isin(self.program.layout[:, 0], _rules.EVERY_STEP)
        age = steps - self._read(_rounds.LAST_EVENT)
        sums[resting, :d] += (age * (self.rows(SCALE) * self.rows(self._theta, d)))[
            resting
        ]
        return sums

    def run(
        self,
        source: _sampling.Source,
        records: np.ndarray,
        tick: Tick,
        tail: int = 0,
        keep: int = 0,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Advance to the last of `records`, and yield a few measurements at a time.

        They are the error, its mantissa and its exponent, [3, learner, time, run];
        and theta, omega and the trace of the first `keep` runs,
        [learner, run, time, d + 2]. The next yield overwrites the first array.
        """
        program, groups, steps = self.program, len(self._state), int(records[-1])
        d, learners, lanes = program.d, len(program.layout), groups * WIDTH
        # A stretch takes hundredths of a second at most, at any size.
        cost = program.rows + learners * (d * d + 64) * len(records) / steps
        length = int(max(1, min(_STEPS, 2**26 / cost) // lanes))
        most = min(len(records), max(2, _READINGS // (3 * learners * lanes)))
        batches = np.split(records, range(most, len(records), most))
        stretches = source(self.runs, _lengths(batches, length))
        # A tile of 200 // d steps fits the nearest cache; rounds need longer ones.
        tile = _kernels.RESCALE_EVERY
        tile = tile if program.rare else max(1, min(tile, 200 // d))
        slots = aligned(tile + 1, _rounds.slot_rows.py_func(d), WIDTH)
        scratch = slots, np.zeros(tile + 1, np.int64)
        arrays = [getattr(program, field.name) for field in fields(program)]
        room, start = aligned(3 * learners * most * lanes), 0
        for times in batches:
            shape, done = (3, learners, len(times), groups, WIDTH), 0
            readings = room[: math.prod(shape)].reshape(shape)
            kept = np.empty((-(-keep // WIDTH), learners, len(times), d + 2, WIDTH))
            while done < len(times):
                stretch, clock = next(stretches), (start, steps - tail, times, done)
                done = _kernels.advance(
                    self._state, *scratch, *stretch, *clock, readings, kept, *arrays
                )
                start += (taken := stretch[1].shape[1])
                tick(taken * len(self.runs))
            by_run = readings.reshape(3, learners, len(times), lanes)
            paths = kept.transpose(1, 0, 4, 2, 3).reshape(
                learners, len(kept) * WIDTH, len(times), d + 2
            )
            yield by_run[..., : len(self.runs)], paths[:, :keep]


def _lengths(batches: list[np.ndarray], most: int) -> Iterator[int]:
    """Cut time into stretches, so that one ends with each batch of records."""
    ends = [0, *(int(times[-1]) for times in batches)]
    for first, stop in pairwise(ends):
        yield from (min(most, stop - t) for t in range(first, stop, most))
