"""Opens shipped agents, checkpoints, runs and SB3 zips, also for the benchmark."""

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path

from pinch_agents.agent import SHIPPED, Agent, require_training_extra
from pinch_agents.checkpoint import Checkpoint
from pinch_agents.curves import CURVE_FILE
from pinch_agents.runs import BEST_FILE, LAST_FILE, RUN_FILE, essence_of, find_runs
from pinch_baselines.benchmark.one_action import InOneAction, in_one_action
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.io.files import figure_files
from pinch_baselines.policies.registry import Loader, Seeds, register_loader
from pinch_baselines.policy import Policy

NO_CHECKPOINTS = (RUN_FILE, CURVE_FILE, *figure_files("curve"))  # but in a run's folder


def load(source: str | os.PathLike[str] = "pretrained") -> Agent | ModelPolicy | InOneAction:
    """Load an agent. An SB3 zip is a pickle, so trust it as you would code.

    Args:
        source: A shipped agent's name, a checkpoint file, a run's folder or an SB3 zip. Of a run it
            takes the best checkpoint, and of several seeds the best on validation. Any of them may
            end as `"pretrained@64"` does, for `in_one_action` with so many steps.

    Returns:
        The agent. A zip, or a name with steps, gives a `Policy` that is no `Agent`.
    """
    source, steps = _split_steps(source)
    return _with_steps(_load(source), steps)


def _split_steps(source: str | os.PathLike[str]) -> tuple[str | os.PathLike[str], int | None]:
    """Split `name@steps`, unless all of it is a file or a folder."""
    name, _, steps = os.fspath(source).rpartition("@")
    if Path(source).exists() or not (name in shipped_names() or (name and Path(name).exists())):
        return source, None
    if not steps.isdecimal():
        raise ValueError(
            f"the steps of an agent are a whole number, as in {name}@64, not {steps!r}"
        )
    return name, int(steps)


def _with_steps(agent: Agent | ModelPolicy, steps: int | None) -> Agent | ModelPolicy | InOneAction:
    return agent if steps is None else in_one_action(agent, steps)


def _load(source: str | os.PathLike[str]) -> Agent | ModelPolicy:
    path = Path(source)
    is_checkpoint = source in shipped_names() or path.suffix.lower() == ".safetensors"
    if not is_checkpoint and path.is_file() and zipfile.is_zipfile(path):
        require_training_extra("an SB3 zip")
        from pinch_agents.sb3_zip import load_zip

        return load_zip(path)
    return Agent(find_checkpoint(source), path.resolve().name)


def find_checkpoint(source: str | os.PathLike[str]) -> Checkpoint:
    """Read the best checkpoint of a shipped agent, a file or a run."""
    path = Path(source)
    if source in shipped_names():
        paths = [SHIPPED / f"{source}.safetensors"]
    elif path.name in NO_CHECKPOINTS and path.is_file():
        raise ValueError(f"{path} is no checkpoint; give the run's folder, {path.parent}")
    elif path.is_file():
        paths = [path]
    elif path.is_dir():
        paths = [run / BEST_FILE for run in find_runs(path) if (run / BEST_FILE).exists()]
        if not paths:
            raise ValueError(f"the run in {path} has no checkpoint yet")
    else:
        names = ", ".join(shipped_names())
        raise ValueError(f"no agent {str(source)!r}: give a run's folder, a checkpoint, or {names}")
    return max(map(Checkpoint.load, paths), key=lambda each: each.history[-1].mean_score)


def shipped_names() -> Sequence[str]:
    """List the agents that come with the package."""
    return sorted(path.stem for path in SHIPPED.glob("*.safetensors"))


def shipped_description(name: str) -> str:
    """Return the comment that opens a shipped agent's recipe."""
    recipe = (SHIPPED / f"{name}.toml").read_text(encoding="utf-8")
    return recipe.splitlines()[0].removeprefix("# ")


def load_seeds(source: str | os.PathLike[str]) -> Seeds:
    """Load what `load` takes, but every seed of a run that has several.

    The pool has those that trained furthest, each seed once. Runs of other recipes are an error.
    """
    source, decision_steps = _split_steps(source)
    is_folder = source not in shipped_names() and Path(source).is_dir()
    runs = find_runs(Path(source)) if is_folder else []
    started = {run.resolve().name: run for run in runs if (run / BEST_FILE).exists()}
    if not started:
        return Seeds({"": _with_steps(_load(source), decision_steps)})
    latest = {name: _latest(run) for name, run in started.items()}
    _check_one_recipe(latest, source)
    furthest = max(map(_steps_done, latest.values()))
    notes = [f"{run.name} has no checkpoint" for run in runs if run not in started.values()]
    by_seed: dict[int, str] = {}
    for name, checkpoint in latest.items():
        steps = _steps_done(checkpoint)
        recipe = checkpoint.recipe
        if steps < recipe.steps:
            notes.append(f"{name} is unfinished, at {steps:,} of {recipe.steps:,} steps")
        if Path(str(checkpoint.source)).name == BEST_FILE:
            notes.append(f"{name} lacks {LAST_FILE}, so nothing shows that it finished")
        if recipe.seed in by_seed:
            notes.append(f"{name} repeats the seed of {by_seed[recipe.seed]}")
        elif steps == furthest:
            by_seed[recipe.seed] = name
    agents = {name: Agent(find_checkpoint(run), name) for name, run in started.items()}
    pooled = list(by_seed.values())
    best = max(pooled, key=lambda name: agents[name].validation_score)
    policies: dict[str, Policy] = {n: _with_steps(it, decision_steps) for n, it in agents.items()}
    return Seeds(policies, pooled, best, notes)


def _latest(run: Path) -> Checkpoint:
    return Checkpoint.load(run / (LAST_FILE if (run / LAST_FILE).exists() else BEST_FILE))


def _steps_done(checkpoint: Checkpoint) -> int:
    """A run that kept only its best checkpoint is taken to have finished."""
    if Path(str(checkpoint.source)).name == BEST_FILE:
        return checkpoint.recipe.steps
    return min(checkpoint.history[-1].steps, checkpoint.recipe.steps)


def _check_one_recipe(latest: dict[str, Checkpoint], source: object) -> None:
    """Refuse runs that differ in more than their seed and their threads."""
    (first, expected), *others = ((name, essence_of(each.recipe)) for name, each in latest.items())
    for name, essence in others:
        for setting, value in expected.items():
            if essence[setting] != value and setting not in ("seed", "threads"):
                raise ValueError(
                    f"{first} and {name} in {source} are no seeds of one recipe, since their "
                    f"{setting} differs; score each folder by itself"
                )


register_loader(Loader(shipped_names(), load, load_seeds))
