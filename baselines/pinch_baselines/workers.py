"""Runs independent jobs here, in local processes, or on a Ray cluster."""

import socket
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from pinch_env import checks

Result = TypeVar("Result")


def run_jobs(
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    jobs: int = 1,
    ray: str | None = None,
) -> Iterator[Result]:
    """Yield `function(*each)` as the jobs finish. `jobs=-1` uses all cores."""
    check_jobs(jobs)
    if ray is not None:
        yield from _run_on_ray(function, arguments, ray)
    elif jobs == 1:
        yield from (function(*each) for each in arguments)
    else:
        import joblib

        parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        yield from parallel(joblib.delayed(function)(*each) for each in arguments)


def check_jobs(jobs: int) -> None:
    if jobs != -1:
        checks.count("jobs (or -1 for all cores)", jobs, 1, 1024)


def _run_on_ray(
    function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], address: str
) -> Iterator[Result]:
    try:
        import ray
    except ImportError:
        raise ValueError("running on Ray needs the extra: pip install 'pinch-env[ray]'") from None
    connects = not ray.is_initialized()
    if connects:
        _check_reachable(address)
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    pending = []
    try:
        remote = ray.remote(function)
        pending = [remote.remote(*each) for each in arguments]
        while pending:
            (finished,), pending = ray.wait(pending)
            try:
                yield ray.get(finished)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from error
    finally:
        for job in pending:
            ray.cancel(job)
        if connects:
            ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray would retry a mistyped address for many minutes."""
    if address in ("auto", "local"):
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except (OSError, ValueError, OverflowError) as error:
        raise ValueError(f"no Ray cluster at {address!r} (HOST:PORT or auto): {error}") from None
