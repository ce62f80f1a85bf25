"""Which drops of users' files went into an agent."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from pinch_agents.checkpoint import Checkpoint, SeenDrops
from pinch_agents.recipe import Recipe
from pinch_agents.runs import RUN_FILE, RUN_FORMAT
from pinch_baselines.benchmark.suites import split_drops, stated_keywords
from pinch_baselines.io import files
from pinch_env import Drops


def training_drops_in(recipe: Recipe, start: Checkpoint | None) -> SeenDrops:
    """Those of its file, and those behind the weights that it starts from."""
    seen = training_drops_of(start) if start else SeenDrops()
    drops = recipe.training_settings()[0].drops
    return seen if drops is None else seen | SeenDrops.of(drops)


def training_drops_of(checkpoint: Checkpoint, at_hand: Drops | None = None) -> SeenDrops:
    """An older checkpoint only names its file. Its run's hash may show that to be `at_hand`."""
    if checkpoint.training_drops is not None or not checkpoint.recipe.has_own_drops:
        return checkpoint.training_drops or SeenDrops()
    folder = Path(str(checkpoint.source)).parent
    used = None
    if (folder / RUN_FILE).exists():
        used = files.read_json(folder / RUN_FILE, RUN_FORMAT).get("needs", {}).get("drops")
    if at_hand is not None and repr(at_hand) == used:
        return SeenDrops.of(split_drops(at_hand)[0])
    for drops in _files_named_by(checkpoint.recipe, folder):
        if used in (None, repr(drops)):
            return SeenDrops.of(split_drops(drops)[0])
    return SeenDrops()


def _files_named_by(recipe: Recipe, folder: Path) -> Iterator[Drops]:
    named = Path(recipe.suite)
    for path in (named, folder / named.name, Path(named.name)):
        with contextlib.suppress(OSError, ValueError):  # it has gone, or is another file by now
            yield stated_keywords(str(path), recipe.env)[1]["drops"]
