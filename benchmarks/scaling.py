"""How time and memory change with the threads and the size of a job.

Each job runs in a process of its own, this file with the job as its argument, so
that its peak memory and its compilation are its own.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import retd
from retd import plot
from retd.paper import q1

BASE = {"runs": 2_048, "steps": 5_000, "features": 8, "threads": 1}
TURNS = 7


def _seconds(runs: int, steps: int, features: int, threads: int) -> float:
    """Q1's seven learners on a random task of 100 states, with unit features."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(100, features))
    task = retd.Task(
        transitions=rng.dirichlet([1] * 100, size=(100, 2)),
        rewards=rng.normal(size=(100, 2)),
        target=[[0.4, 0.6]] * 100,
        behavior=[[0.5, 0.5]] * 100,
        features=table / np.linalg.norm(table, axis=1, keepdims=True),
        discount=0.9,
    )
    start, learners = time.perf_counter(), q1.setup("baird").learners
    retd.simulate(task, learners, runs, steps, threads=threads, progress=False)
    return time.perf_counter() - start


def _job(changes: dict[str, int]) -> dict[str, float]:
    """Time a job between runs of the base job, so that a slow spell touches both."""
    first = _seconds(**BASE | changes | {"runs": 1, "steps": 1})
    _seconds(**BASE)
    times, ratios = [], []
    for _ in range(TURNS):
        before, seconds, after = (_seconds(**BASE | x) for x in ({}, changes, {}))
        times.append(seconds)
        ratios.append(2 * seconds / (before + after))
    return {
        "first": first,
        "seconds": median(times),
        "ratio": median(ratios),
        "megabytes": _peak_megabytes(),
    }


def _peak_megabytes() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # On Linux, getrusage would report the parent's peak if that is higher.
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**10


def _apart(cache: str, **changes: int) -> Any:
    command = [sys.executable, __file__, json.dumps(changes)]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return json.loads(subprocess.check_output(command, env=environment))


def report() -> Iterator[plot.Table]:
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = _apart(cache), _apart(cache)
        yield plot.table(
            [["compiling", f"{cold['first']:.1f}"], ["cached", f"{warm['first']:.1f}"]],
            ["first call", "seconds"],
        )
        jobs = {"base": warm}
        for threads in sorted({2, os.cpu_count() or 2}):
            jobs[f"{threads} threads"] = _apart(cache, threads=threads)
        for size in ("runs", "steps", "features"):
            jobs[f"10 × {size}"] = _apart(cache, **{size: 10 * BASE[size]})
    rows = [
        [
            name,
            f"{job['seconds']:.2f}",
            f"{job['ratio']:.2f}",
            f"{job['megabytes']:.0f}",
        ]
        for name, job in jobs.items()
    ]
    yield plot.table(rows, ["job", "seconds", "ratio to base", "peak memory, MB"])


if __name__ == "__main__":
    print(json.dumps(_job(json.loads(sys.argv[1]))))
