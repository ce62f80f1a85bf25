"""Runs independent jobs here, in local processes, or on a Ray cluster."""

import functools
import inspect
import io
import os
import pickle
import re
import socket
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from pinch_baselines.io.files import note
from pinch_env.internal import NotCompiledWarning, checks, instructions, is_library

Argument = TypeVar("Argument")
Result = TypeVar("Result")
Job = tuple[int, bytes, Any]  # a task's number, its pickled function and its argument
FUNCTION_PATH = re.compile(r"([\w.]+):[\w.]+")


def run_jobs(
    tasks: Sequence[tuple[Callable[[Argument], Result], Argument]],
    jobs: int = 1,
    ray: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Call each task's function with its argument.

    Args:
        tasks: The functions and their arguments. One that cannot be pickled runs in this process.
        jobs: How many local processes share them. −1 uses all cores.
        ray: The address of a Ray cluster that shares them instead.

    Yields:
        Each task's number and result, as they finish.
    """
    pickles: dict[int, bytes | None] = {}
    if jobs != 1 or ray is not None:
        functions = {id(function): function for function, _ in tasks}
        pickles = {key: _pickled(function) for key, function in functions.items()}
        away = [
            (number, pickled, argument)
            for number, (function, argument) in enumerate(tasks)
            if (pickled := pickles[id(function)])
        ]
        yield from _run_in_processes(away, jobs) if ray is None else _run_on_ray(away, ray)
    for number, (function, argument) in enumerate(tasks):
        if not pickles.get(id(function)):
            yield number, function(argument)


def check_jobs(jobs: int, ray: str | None = None) -> None:
    """Refuse workers that cannot be had. Ray would retry a mistyped address for many minutes."""
    if jobs != -1:
        checks.count("jobs (or -1 for all cores)", jobs, 1, 1024)
    if ray is None:
        return
    # Ray reads "auto" from this variable, and starts a cluster if it finds "local".
    if (os.environ.get("RAY_ADDRESS") if ray == "auto" else ray) == "local":
        raise ValueError(
            "the Ray address 'local' would start a cluster, and pinch-env only joins one; on one "
            "machine, use --jobs N (jobs=N in Python)"
        )
    if find_spec("ray") is None:
        raise ValueError("running on Ray needs the extra: pip install 'pinch-env[ray]'")
    if ray != "auto":
        host, _, port = ray.removeprefix("ray://").rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
        except (OSError, ValueError, OverflowError) as error:
            raise ValueError(f"no Ray cluster at {ray!r} (HOST:PORT or auto): {error}") from None


def _run_in_processes(tasks: Sequence[Job], jobs: int) -> Iterator[Any]:
    """A pickle may hold all of a user's drops, so a task carries only the path of its file."""
    import joblib

    with tempfile.TemporaryDirectory(prefix="pinch-env-") as folder:
        paths = {pickled: Path(folder, str(id(pickled))) for _, pickled, _ in tasks}
        for pickled, path in paths.items():
            path.write_bytes(pickled)
        run = joblib.delayed(_run_in_worker)
        # Inside a worker joblib would choose threads, which would share one environment.
        processes = joblib.Parallel(
            jobs, "loky", return_as="generator_unordered", max_nbytes=None, require=None
        )
        yield from processes(run(number, paths[it], argument) for number, it, argument in tasks)


def _run_on_ray(tasks: Sequence[Job], address: str) -> Iterator[Any]:
    import ray

    connects = not ray.is_initialized()
    if connects:
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    pending = []
    try:
        # In a tuple, since Ray would fetch a bare reference for each task.
        stored = {pickled: (ray.put(pickled),) for pickled in {task[1] for task in tasks}}
        run = ray.remote(_run_in_worker).remote
        pending = [run(number, stored[pickled], argument) for number, pickled, argument in tasks]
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


def _run_in_worker(number: int, place: Path | tuple[Any], argument: object) -> Any:
    """Run a task among the user's modules that came with it, and not among the worker's own."""
    function, modules = _unpickled(place)
    before = {name: sys.modules.pop(name) for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        with warnings.catch_warnings(action="ignore", category=NotCompiledWarning):
            return number, function(argument)  # the first process has given that notice
    finally:
        for name in modules:
            sys.modules.pop(name, None)
        sys.modules.update(before)


@functools.lru_cache(maxsize=4)
def _unpickled(place: Path | tuple[Any]) -> Any:
    if isinstance(place, Path):
        return pickle.loads(place.read_bytes())
    import ray

    return pickle.loads(ray.get(place[0]))


def _pickled(function: object) -> bytes | None:
    """Pickle a function with the user's modules by value, as they are in this process.

    By name, a worker would read their files again, or keep an older version of them.
    """
    users = _users_modules()
    added = users.keys() - cloudpickle.list_registry_pickle_by_value()
    for name in added:
        cloudpickle.register_pickle_by_value(users[name])
    try:
        modules: dict[str, ModuleType] = {}
        while True:  # a module that comes along may import more
            pickler = _Pickler(file := io.BytesIO())
            pickler.dump((function, modules))
            if not (more := pickler.imported & users.keys() - modules.keys()):
                return file.getvalue()
            modules |= {name: users[name] for name in more}
    except Exception as error:  # whatever pickling a user's object may raise
        note(f"{function} runs in this process, because it cannot be sent to a worker: {error}")
        return None
    finally:
        for name in added:
            cloudpickle.unregister_pickle_by_value(users[name])


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that functions import as they run, or that `module:name` names."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.imported: set[str] = set()

    def persistent_id(self, value: object) -> None:
        if isinstance(value, str) and (path := FUNCTION_PATH.fullmatch(value)):
            self.imported.add(path[1])
        elif inspect.iscode(value):
            self.imported |= {
                instruction.argval
                for instruction in instructions(value)
                if instruction.opname == "IMPORT_NAME"
            }


def _users_modules() -> dict[str, ModuleType]:
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name != "__main__"
        and str(vars(module).get("__file__", ".py")).endswith(".py")
        and not is_library(name)
        and (name.partition(".")[0] == name or not is_library(name.partition(".")[0]))
    }
