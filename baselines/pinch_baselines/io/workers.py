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
import types
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from pinch_baselines.io.files import note
from pinch_env.internal import NotCompiledWarning, checks, instructions, is_library

Argument = TypeVar("Argument")
Result = TypeVar("Result")
Address = TypeVar("Address", bound=Hashable)


class Parcel:
    """Packed once. `Unpacked` gives a worker the function again."""

    def __init__(self, content: object) -> None:
        own = _users_modules()
        added = own.keys() - cloudpickle.list_registry_pickle_by_value()
        for name in added:
            cloudpickle.register_pickle_by_value(own[name])
        try:
            needed: dict[str, Any] = {}
            while True:  # a module that comes along may import more
                file = io.BytesIO()
                packer = _Packer(file)
                packer.dump((content, needed))
                if not (more := packer.imported & own.keys() - needed.keys()):
                    break
                needed |= {name: own[name] for name in more}
        finally:
            for name in added:
                cloudpickle.unregister_pickle_by_value(own[name])
        self.packed = file.getvalue()


class Unpacked:
    """Runs a parcel's function among the modules that came with it."""

    def __init__(self, packed: bytes) -> None:
        self._content, self._modules = pickle.loads(packed)

    def __call__(self, *arguments: object) -> Any:
        content = self._content
        modules = self._modules
        before = {name: sys.modules.get(name) for name in modules}
        sys.modules.update(modules)
        try:
            with warnings.catch_warnings(action="ignore", category=NotCompiledWarning):
                return content(*arguments)  # the first process has given that notice
        finally:
            for name, module in before.items():
                sys.modules.pop(name, None)
                sys.modules.update({name: module} if module else {})


class Job(NamedTuple):
    """A task carries only the address of its parcel, which may hold all of a user's drops."""

    number: int
    parcel: Parcel
    argument: Any


def run_jobs(
    tasks: Sequence[tuple[Callable[[Argument], Result], Argument]],
    jobs: int = 1,
    ray: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each task's number and `function(argument)` as they finish. `jobs=-1` is all cores."""
    here = [(number, *task) for number, task in enumerate(tasks)]
    if jobs != 1 or ray is not None:
        functions = {id(function): function for function, _ in tasks}
        parcels = {key: _packed(function) for key, function in functions.items()}
        away = [
            Job(number, parcel, argument)
            for number, function, argument in here
            if (parcel := parcels[id(function)])
        ]
        here = [task for task in here if not parcels[id(task[1])]]
        yield from _run_in_processes(away, jobs) if ray is None else _run_on_ray(away, ray)
    yield from (_numbered(*task) for task in here)


def _numbered(
    number: int, function: Callable[[Argument], Result], argument: Argument
) -> tuple[int, Result]:
    return number, function(argument)


def _packed(function: object) -> Parcel | None:
    try:
        return Parcel(function)
    except Exception as error:  # whatever pickling a user's object may raise
        note(f"{function} runs in this process, because it cannot be sent to a worker: {error}")
        return None


def _run_in_processes(tasks: Sequence[Job], jobs: int) -> Iterator[Any]:
    import joblib

    with tempfile.TemporaryDirectory(prefix="pinch-env-") as folder:
        paths = {task.parcel: Path(folder, str(id(task.parcel))) for task in tasks}
        for parcel, path in paths.items():
            path.write_bytes(parcel.packed)
        run = joblib.delayed(_run_fetched)
        # Inside a worker joblib would choose threads, which would share one environment.
        processes = joblib.Parallel(
            jobs, "loky", return_as="generator_unordered", max_nbytes=None, require=None
        )
        yield from processes(
            run(task.number, Path.read_bytes, paths[task.parcel], task.argument) for task in tasks
        )


def _run_fetched(
    number: int, fetch: Callable[[Address], bytes], address: Address, argument: object
) -> Any:
    return number, _fetched(fetch, address)(argument)


@functools.lru_cache(maxsize=4)
def _fetched(fetch: Callable[[Address], bytes], address: Address) -> Unpacked:
    return Unpacked(fetch(address))


def _from_ray(address: tuple[object]) -> Any:
    import ray

    return ray.get(address[0])


def check_jobs(jobs: int, ray: str | None = None) -> None:
    """Call this before writing anything. Ray would retry a mistyped address for many minutes."""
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


def _run_on_ray(tasks: Sequence[Job], address: str) -> Iterator[Any]:
    import ray

    connects = not ray.is_initialized()
    if connects:
        ray.init(address=address, logging_level="ERROR", log_to_driver=False)
    pending = []
    try:
        # In a tuple, since Ray would fetch a bare reference for each task.
        stored = {parcel: (ray.put(parcel.packed),) for parcel in {task.parcel for task in tasks}}
        run = ray.remote(_run_fetched).remote
        pending = [
            run(task.number, _from_ray, stored[task.parcel], task.argument) for task in tasks
        ]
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


FUNCTION_PATH = re.compile(r"([\w.]+):[\w.]+")


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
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
        if type(module) is types.ModuleType
        and module.__name__ == name != "__main__"
        and str(vars(module).get("__file__", ".py")).endswith(".py")
        and not is_library(name)
        and (name.partition(".")[0] == name or not is_library(name.partition(".")[0]))
    }
