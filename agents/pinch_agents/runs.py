"""The files of a training run."""

import contextlib
import json
import os
import re
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pinch_agents.recipe import Recipe, path_of
from pinch_baselines.benchmark.suites import stated_keywords
from pinch_baselines.io import files, migrations
from pinch_baselines.io.migrations import RUN_FORMAT
from pinch_env.internal import FUNCTION_KEYWORDS, fingerprint, import_function, is_user_defined

RUN_FILE, BEST_FILE, LAST_FILE = "run.json", "best.safetensors", "last.safetensors"


def check_empty(folder: Path) -> None:
    """Refuse a folder that holds anything."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(
            f"{folder} already exists and is never overwritten; resume it or choose another folder"
        )


def create_run(folder: Path, recipe: Recipe, fingerprints: dict[str, str | None]) -> None:
    """Make a run's folder and its `run.json`."""
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if (folder / RUN_FILE).exists():  # another process got here first
            check_empty(folder)
        about = {
            "format": RUN_FORMAT,
            "recipe": recipe.stored(),
            "needs": needs_of(recipe),
            "fingerprints": fingerprints,
            "paths": {name: _way_to(path, folder) for name, path in _paths_in(recipe).items()},
            "command": shlex.join(
                [Path(sys.argv[0]).name, *map(_shareable_argument, sys.argv[1:])]
            ),
            "versions": files.versions(),
        }
        files.write_json(folder / RUN_FILE, about)


def _shareable_argument(argument: str) -> str:
    return "".join(map(files.shareable, re.split("(=)", argument)))


def _paths_in(recipe: Recipe) -> dict[str, Path]:
    paths = {"suite": Path(recipe.suite)} if recipe.has_own_drops else {}
    if recipe.start_from is not None and Path(recipe.start_from).exists():
        paths["start_from"] = Path(recipe.start_from)
    return paths


def _way_to(path: Path, folder: Path) -> str:
    """Return a path from the run's folder, unless that would spell out a private folder."""
    path, folder = path.resolve(), folder.resolve()
    private = Path.home().resolve(), Path.cwd(), Path(*path.parts[:2])
    if any(path.is_relative_to(each) and not folder.is_relative_to(each) for each in private):
        return Path(files.shareable(str(path))).as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()


def needs_of(recipe: Recipe) -> dict[str, str]:
    """Return what a run needs in order to resume, beyond its folder."""
    env = recipe.stored()["env"]
    needs = {name: env[name] for name in FUNCTION_KEYWORDS if is_user_defined(env.get(name))}
    if recipe.has_own_drops:
        needs["drops"] = repr(stated_keywords(recipe.suite, {})[1]["drops"])
    return needs


def fingerprints_of(recipe: Recipe) -> dict[str, str | None]:
    """Hash the user's functions in all systems, by keyword. Call it before any of them runs."""
    found: dict[str, list[object]] = {}
    for system in recipe.systems:
        for role, given in (recipe.env | system).items():
            if role in FUNCTION_KEYWORDS and is_user_defined(given):
                found.setdefault(role, []).append(import_function(role, given))
    return {role: fingerprint(functions, is_strict=False) for role, functions in found.items()}


def stored_recipe(folder: Path) -> Recipe:
    """Return a run's recipe as its checkpoints hold it. This imports nothing."""
    return Recipe._from_stored(_read_run(folder)["recipe"])


def _read_run(folder: Path) -> dict[str, Any]:
    """Read a run's description, with the present places of the files that it names."""
    about = files.read_json(folder / RUN_FILE, RUN_FORMAT)
    if not isinstance(about.get("recipe"), dict):
        raise ValueError(f"{folder / RUN_FILE} is damaged: it has no recipe")
    for name, way in about.get("paths", {}).items():
        places = (start / end for start in (folder, Path()) for end in (way, Path(way).name))
        if place := next(filter(Path.exists, places), None):
            about["recipe"][name] = str(place.resolve())
    try:
        return migrations.upgrade_run(about, stated_keywords)
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"{folder / RUN_FILE} is damaged: {error!r}") from None


def read_recipe(folder: Path, **functions: object) -> Recipe:
    """Return a run's recipe, once it is clear that what it needs is at hand and unchanged."""
    about = _read_run(folder)
    recipe = Recipe._from_stored(about["recipe"])
    if recipe.has_own_drops and not Path(recipe.suite).exists():
        raise ValueError(f"the run in {folder} needs {recipe.suite}; copy it into that folder")
    needs = needs_of(recipe)
    if (drops := about["needs"].get("drops")) != needs.get("drops"):
        raise ValueError(f"{recipe.suite} has changed: the run in {folder} used {drops}")
    env = dict(recipe.env)
    for role in FUNCTION_KEYWORDS:
        name = needs.get(role)
        given = functions.get(role)
        if given is not None:
            if name is None or path_of(given).partition(":")[2] != name.partition(":")[2]:
                raise ValueError(f"the run in {folder} used {name or 'no function'} as its {role}")
            env[role] = given
        elif name is not None:
            try:
                import_function(role, name)
            except ValueError as error:
                raise ValueError(
                    f"the run in {folder} needs its {role} {name}; make that importable, or call "
                    f"resume(folder, {role}=function) ({error})"
                ) from None
    values = recipe.values | {"env": env}
    recipe = Recipe._from_stored(
        migrations.upgrade_resumed_recipe(about["format"], values, stated_keywords)
    )
    for role, present in fingerprints_of(recipe).items():
        if about["fingerprints"] is not None and present != about["fingerprints"].get(role):
            raise ValueError(
                f"the {role} of the run in {folder} has changed: its code, a value that it reads, "
                f"or Python's version. Restore it, or train a new run with start_from={folder}"
            )
    return recipe.replace()


def essence_of(recipe: Recipe) -> dict[str, str]:
    """Return each setting as text, but for the device and the places of functions and files."""
    stored = recipe.stored()
    env = stored["env"]
    names = {
        role: env[role].rpartition(":")[2]
        for role in FUNCTION_KEYWORDS
        if is_user_defined(env.get(role))
    }
    essence = stored | {"device": "", "env": env | names}
    essence["start_from"] = recipe.start_from and Path(recipe.start_from).resolve().name
    return {name: json.dumps(value, sort_keys=True) for name, value in essence.items()}


def find_runs(folder: Path) -> list[Path]:
    """Return the folder itself, or its runs of several seeds."""
    if (folder / RUN_FILE).exists():
        return [folder]
    runs = sorted(path.parent for path in folder.glob(f"seed-*/{RUN_FILE}"))
    if not runs:
        inside = sorted(path.parent for path in folder.glob(f"*/{RUN_FILE}"))
        advice = f"; give one of the runs inside it, such as {inside[0]}" if inside else ""
        raise ValueError(f"{folder} holds no training run: it has no {RUN_FILE}{advice}")
    return runs


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep two processes out of one run. The system frees the lock if its holder is killed."""
    import filelock

    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(f"another process is training in {folder}") from None
    try:
        yield
    finally:
        lock.release()
