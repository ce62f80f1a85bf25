"""Runs independent jobs here, in local processes, or on a Ray cluster."""

import socket
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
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
    if ray is not None:
        yield from _run_on_ray(function, arguments, ray)
    elif jobs == 1:
        yield from (function(*each) for each in arguments)
    else:
        import joblib

        parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        yield from parallel(joblib.delayed(function)(*each) for each in arguments)


def check_jobs(jobs: int, ray: str | None = None) -> None:
    """Call this before writing anything. Ray would retry a mistyped address for many minutes."""
    if jobs != -1:
        checks.count("jobs (or -1 for all cores)", jobs, 1, 1024)
    if ray is None:
        return
    if find_spec("ray") is None:
        raise ValueError("running on Ray needs the extra: pip install 'pinch-env[ray]'")
    if ray not in ("auto", "local"):
        host, _, port = ray.removeprefix("ray://").rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
        except (OSError, ValueError, OverflowError) as error:
            raise ValueError(f"no Ray cluster at {ray!r} (HOST:PORT or auto): {error}") from None


def _run_on_ray(
    function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], address: str
) -> Iterator[Result]:
    import ray

    connects = not ray.is_initialized()
    if connects:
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
