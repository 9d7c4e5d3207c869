"""Holds the state of a block of runs, and feeds it to the kernel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import pairwise

import numpy as np

from retd import _kernels, _outcomes, _rounds, _rules, _sampling, _teams
from retd._lanes import WIDTH
from retd._program import Program
from retd._rows import SCALE, TAIL
from retd._vectors import aligned

Tick = Callable[[int], None]

# The most readings in a batch, over all of a block's runs. Fewer spend more time in
# Python, and more do not fit the cache.
_READINGS = 2**18


class Block:
    """The state of every learner in some consecutive runs."""

    def __init__(self, program: Program, runs: range) -> None:
        self.program, self.runs = program, runs
        self.state = aligned(_sampling.groups(runs), program.rows, WIDTH)
        self._theta = TAIL + program.d + 1  # where it starts in a learner's rows
        self.state[:, _rounds.TRACE] = 1
        for kind, first, beside, traces in program.layout.tolist():
            self.state[:, first + SCALE] = 1
            if kind in (_rules.TD, _rules.TETD):
                start = first + self._theta + program.d + beside
                self.state[:, start : start + traces] = 1

    def size(self, k: int) -> int:
        """How many numbers learner k learns: theta, then omega or h."""
        return int(self.program.d + self.program.layout[k, 2])

    def start_from(self, k: int, values: np.ndarray) -> None:
        """Set the first of those numbers, from [number] or [run, number]."""
        rows = values[None, :, None]
        if values.ndim > 1:
            padded = np.pad(values, [(0, -len(values) % WIDTH), (0, 0)])
            rows = padded.reshape(len(self.state), WIDTH, -1).transpose(0, 2, 1)
        first = self.program.layout[k, 1] + self._theta
        self.state[:, first : first + rows.shape[1]] = rows

    def run(
        self,
        source: _sampling.Source,
        records: np.ndarray,
        tick: Tick,
        tail: int = 0,
        keep: int = 0,
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Advance to the last of `records`, and yield a few measurements at a time.

        They are the error and its logarithm, [time, learner, lane], which the next
        yield overwrites; and theta, omega and the trace of the first `keep` runs,
        [group, learner, time, d + 2, lane].
        """
        program, groups, steps = self.program, len(self.state), int(records[-1])
        d, learners, lanes = program.d, len(program.layout), groups * WIDTH
        # A stretch takes hundredths of a second at most, at any size.
        cost = program.rows + learners * (d * d + 64) * len(records) / steps
        length = min(source.longest(self.runs), int(max(1, 2**27 / cost // lanes)))
        most = min(len(records), max(2, _READINGS // (3 * learners * lanes)))
        batches = [records[i : i + most] for i in range(0, len(records), most)]
        stretches = source(self.runs, _lengths(batches, length))
        # A tile of 200 // d steps fits the nearest cache; rounds need longer ones.
        tile = _kernels.RESCALE_EVERY
        tile = tile if program.rare else max(1, min(tile, 200 // d))
        slots = aligned(tile + 1, _rounds.slot_rows.py_func(d), WIDTH)
        notes = aligned(_teams.TEAM, _teams.NOTES, WIDTH)
        scratch = slots, np.zeros(tile + 1, np.int64), notes
        arrays = [getattr(program, field.name) for field in fields(program)]
        room, start = aligned(3 * learners * most * lanes, make=np.empty), 0
        for times in batches:
            shape, done = (3, len(times), learners, groups, WIDTH), 0
            readings = room[: math.prod(shape)].reshape(shape)
            kept = np.empty((-(-keep // WIDTH), learners, len(times), d + 2, WIDTH))
            while done < len(times):
                stretch, clock = next(stretches), (start, steps - tail, times, done)
                done = _kernels.advance(
                    self.state, *scratch, *stretch, *clock, readings, kept, *arrays
                )
                start += (taken := stretch[1].shape[1])
                tick(taken * len(self.runs))
            yield *_outcomes.logs(readings.reshape(*shape[:3], lanes)), kept


def _lengths(batches: list[np.ndarray], most: int) -> Iterator[int]:
    """Cut time into stretches, so that one ends with each batch of records."""
    ends = [0, *(int(times[-1]) for times in batches)]
    for first, stop in pairwise(ends):
        yield from (min(most, stop - t) for t in range(first, stop, most))
