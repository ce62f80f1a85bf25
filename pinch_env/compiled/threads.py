"""Runs kernels side by side on plain threads.

Numba's own parallel loops use OpenMP where they can, which breaks in a forked worker.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_threads(job: Callable[[int], None], n_threads: int) -> None:
    """Call `job(0)` to `job(n_threads − 1)` at once, and wait for them all."""
    others = [_pool().submit(job, thread) for thread in range(1, n_threads)]
    try:
        job(0)
    finally:
        wait(others)
    for other in others:
        other.result()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="pinch-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads
