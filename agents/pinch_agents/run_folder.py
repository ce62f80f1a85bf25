"""The files of a training run."""

import contextlib
import dataclasses
import json
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from pinch_agents.recipe import Recipe, path_of
from pinch_baselines import make_suite
from pinch_baselines.support import files
from pinch_env.kernels import imported
from pinch_env.settings.declarations import FUNCTION_KEYWORDS
from pinch_env.settings.keywords import is_own

RUN_FORMAT = 3
RUN_FILE, BEST_FILE, LAST_FILE = "run.json", "best.safetensors", "last.safetensors"


def check_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(
            f"{folder} already exists and is never overwritten; resume it or choose another folder"
        )


def create_run(folder: Path, recipe: Recipe) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if (folder / RUN_FILE).exists():  # another process got here first
            check_unused(folder)
        about = {
            "format": RUN_FORMAT,
            "recipe": recipe.stored(),
            "needs": needs_of(recipe),
            "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
            "versions": files.versions(),
        }
        files.write_json(folder / RUN_FILE, about)


def needs_of(recipe: Recipe) -> dict[str, str]:
    """What a run needs in order to resume, beyond its folder."""
    env = recipe.stored()["env"]
    needs = {name: env[name] for name in FUNCTION_KEYWORDS if is_own(env.get(name))}
    if recipe.has_own_drops:
        needs["drops"] = repr(make_suite(recipe.suite).settings.drops)
    return needs


def read_recipe(folder: Path, **functions: object) -> Recipe:
    """The run's recipe, once it is clear that what it needs is at hand."""
    about = files.read_json(folder / RUN_FILE, RUN_FORMAT)
    if not isinstance(about.get("recipe"), dict):
        raise ValueError(f"{folder / RUN_FILE} is damaged: it has no recipe")
    recipe = Recipe.from_keywords(about["recipe"])
    needs = about.get("needs", {})
    if needs.get("drops") != needs_of(recipe).get("drops"):
        raise ValueError(
            f"{recipe.suite} has changed: the run in {folder} used {needs.get('drops')}"
        )
    for role in FUNCTION_KEYWORDS:
        name = needs.get(role)
        given = functions.get(role)
        if given is not None:
            if name is None or path_of(given).partition(":")[2] != name.partition(":")[2]:
                raise ValueError(f"the run in {folder} used {name or 'no function'} as its {role}")
            recipe = dataclasses.replace(recipe, env=recipe.env | {role: given})
        elif name is not None:
            try:
                imported(role, name)
            except ValueError as error:
                raise ValueError(
                    f"the run in {folder} needs its {role} {name}; make that importable, or call "
                    f"resume(folder, {role}=function) ({error})"
                ) from None
    return recipe


def essence_of(recipe: Recipe) -> dict[str, str]:
    """Each setting as text, but for the device and the module that a function came from."""
    stored = recipe.stored()
    env = stored["env"]
    names = {
        role: env[role].rpartition(":")[2] for role in FUNCTION_KEYWORDS if is_own(env.get(role))
    }
    essence = stored | {"device": "", "env": env | names}
    return {name: json.dumps(value, sort_keys=True) for name, value in essence.items()}


def find_runs(folder: Path) -> list[Path]:
    """The folder itself, or its runs of several seeds."""
    if (folder / RUN_FILE).exists():
        return [folder]
    runs = sorted(path.parent for path in folder.glob(f"seed-*/{RUN_FILE}"))
    if not runs:
        raise ValueError(f"{folder} holds no training run: it has no {RUN_FILE}")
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
