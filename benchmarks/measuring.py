"""Timing, memory, and the row that every benchmark reports."""

import resource
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    result: str
    """The ratio, or whatever else the target is stated in."""
    target: str
    is_met: bool
    memory: str


def median_times_s(*contenders: Callable[[], object], rounds: int = 21) -> list[float]:
    """The contenders take turns after one warm-up, so that the machine's noise falls on all alike."""
    times_s: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for contender, own_times_s in zip(contenders, times_s, strict=True):
            start_s = time.perf_counter()
            contender()
            own_times_s.append(time.perf_counter() - start_s)
    return [statistics.median(own_times_s[1:]) for own_times_s in times_s]


def children_cpu_s() -> float:
    """A running total, of the child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def peak_allocated_mb(work: Callable[[], object]) -> float:
    """The most memory that Python and NumPy held at once for this work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
