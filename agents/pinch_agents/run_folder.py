"""The files of a training run."""

import contextlib
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

import filelock

from pinch_agents.recipe import Recipe
from pinch_baselines.support import files

RUN_FORMAT = 1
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
            "recipe": vars(recipe),
            "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
            "versions": files.versions(),
        }
        files.write_json(folder / RUN_FILE, about)


def read_recipe(folder: Path) -> Recipe:
    recipe = files.read_json(folder / RUN_FILE, RUN_FORMAT).get("recipe")
    if not isinstance(recipe, dict):
        raise ValueError(f"{folder / RUN_FILE} is damaged: it has no recipe")
    return Recipe.from_keywords(recipe)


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
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(f"another process is training in {folder}") from None
    try:
        yield
    finally:
        lock.release()
