"""Refuses a batch or a job that cannot fit, before anything is allocated."""

import contextlib
import math
import os
from pathlib import Path

from pinch_env import checks
from pinch_env.envs.spaces import spaces_of
from pinch_env.settings.settings import Settings

MAX_ENVS = 2**17
MAX_LINKS = 2**27
# An observation is kept, returned and bounded twice by the batch's space, whose checks copy it.
BYTES_PER_OBSERVED_NUMBER = 22
# So is an action, which a step also converts to float64.
BYTES_PER_ACTION_NUMBER = 40
BYTES_PER_SHOWN_NUMBER = 24  # `info` is copied for this step, the one before, and a final one
BYTES_PER_ENV, RESERVE_BYTES = 6000, 2**28


def check_batch(settings: Settings, n_envs: int, row_bytes: int) -> None:
    """Refuse a batch that would not fit. `row_bytes` is what the state takes for each row."""
    observations, actions = spaces_of(settings)
    n_links = settings.n_users * settings.n_waveguides * settings.n_antennas
    checks.count("num_envs", n_envs, 1, min(MAX_ENVS, MAX_LINKS // n_links))
    sizes = settings.sizes
    each = (
        row_bytes
        + BYTES_PER_ENV
        + BYTES_PER_OBSERVED_NUMBER * math.prod(observations.shape or ())
        + BYTES_PER_ACTION_NUMBER * math.prod(actions.shape or ())
        + BYTES_PER_SHOWN_NUMBER * (sizes["C"] + sizes["S"] + sizes["Q"])
    )
    check_fits(f"num_envs={n_envs} of this system", n_envs, each)


def check_fits(job: str, count: int, bytes_each: int) -> None:
    """Refuse a job of `count` parts that would need more memory than this process may use."""
    needed = count * bytes_each
    if needed > RESERVE_BYTES and needed > (free := max(_usable_bytes() - RESERVE_BYTES, 0)):
        enough = f": enough for {int(free / bytes_each)}" if count > 1 else ""
        raise ValueError(
            f"{job} needs about {needed / 1e9:.1f} GB, but this process may use "
            f"{free / 1e9:.1f} GB more{enough}"
        )


def _usable_bytes() -> float:
    """The least of the machine's memory, its container's, and what `ulimit -v` leaves."""
    limits = [math.inf]
    unknown = contextlib.suppress(AttributeError, ImportError, OSError, ValueError)
    with unknown:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with unknown:
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with unknown:
        import resource

        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap - mapped)
    return min(limits)
