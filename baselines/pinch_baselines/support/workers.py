"""Runs independent jobs here, in local processes, or on a Ray cluster."""

import socket
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from typing import Any, TypeVar

from pinch_baselines.support.parcels import Parcel
from pinch_baselines.support.progress import note
from pinch_env import checks

Result = TypeVar("Result")


def run_jobs(
    tasks: Sequence[tuple[Callable[[Any], Result], Any]], jobs: int = 1, ray: str | None = None
) -> Iterator[tuple[int, Result]]:
    """Yield each task's number and `function(argument)` as they finish. `jobs=-1` is all cores."""
    here = [(number, *task) for number, task in enumerate(tasks)]
    if jobs != 1 or ray is not None:
        functions = {id(function): function for function, _ in tasks}
        parcels = {key: _packed(function) for key, function in functions.items()}
        away = [(n, parcels[id(f)], argument) for n, f, argument in here if parcels[id(f)]]
        here = [task for task in here if not parcels[id(task[1])]]
        yield from _run_in_processes(away, jobs) if ray is None else _run_on_ray(away, ray)
    yield from (_numbered(*task) for task in here)


def _numbered(number: int, function: Callable[[Any], Result], argument: Any) -> tuple[int, Result]:
    return number, function(argument)


def _packed(function: Any) -> Parcel | None:
    try:
        return Parcel(function)
    except Exception as error:  # whatever pickling a user's object may raise
        note(f"{function} runs in this process, because it cannot be sent to a worker: {error}")
        return None


def _run_in_processes(tasks: Sequence[tuple[Any, ...]], jobs: int) -> Iterator[Any]:
    import joblib

    parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
    yield from parallel(joblib.delayed(_numbered)(*task) for task in tasks)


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


def _run_on_ray(tasks: Sequence[tuple[Any, ...]], address: str) -> Iterator[Any]:
    import ray

    connects = not ray.is_initialized()
    if connects:
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    pending = []
    try:
        remote = ray.remote(_numbered)
        pending = [remote.remote(*each) for each in tasks]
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
