"""`pinch-env train`, `curves` and `demo`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import pinch_agents
import pinch_baselines
from pinch_agents.loading import find_checkpoint
from pinch_agents.runs import find_runs, stored_recipe
from pinch_baselines.benchmark.suites import COSMETIC, owner_of
from pinch_baselines.io.settings import gather_settings
from pinch_cli.options import (
    Assignments,
    Jobs,
    Ray,
    SettingsFile,
    free_folder,
    labelled,
    print_report,
)
from pinch_env.internal import FUNCTION_KEYWORDS, KEYWORDS, is_user_defined, readable


def train(
    out: Annotated[Path | None, typer.Option(help="A new folder. Default: runs/agent.")] = None,
    settings: SettingsFile = None,
    algorithm: Annotated[str | None, typer.Option(help="maskable-ppo, ppo, dqn, sac, td3.")] = None,
    network: Annotated[str | None, typer.Option(help="rows, pairs, picks (ours), or mlp.")] = None,
    observation: Annotated[str | None, typer.Option(help="lookahead, channel or relative.")] = None,
    suite: Annotated[str | None, typer.Option(help="Train on this suite's system.")] = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps.")] = None,
    seed: Annotated[list[int] | None, typer.Option(help="Repeat for several runs.")] = None,
    device: Annotated[str | None, typer.Option(help="For torch: cpu, cuda, cuda:1, mps.")] = None,
    assignments: Assignments = None,
    jobs: Jobs = 1,
    ray: Ray = None,
    resume: Annotated[Path | None, typer.Option(help="Go on with the run in this folder.")] = None,
) -> None:
    """Train an agent. Flags override --set, which overrides the settings file."""
    flags = {"algorithm": algorithm, "network": network, "observation": observation}
    flags |= {"suite": suite, "device": None if resume else device}
    numbers = {"steps": steps, "seed": seed[0] if seed else None}
    given = {name: value for name, value in (flags | numbers).items() if value is not None}
    if resume and (given or settings or assignments or out):
        raise ValueError("--resume keeps the run's own folder and settings; give no others")
    folder = resume or out or free_folder(Path("runs/agent"))
    try:
        if resume:
            pinch_agents.resume(folder, jobs=jobs, ray=ray, progress=True, device=device)
        else:
            names = list(pinch_agents.Recipe().values)
            keywords = _nested(gather_settings(settings, assignments, names) | given)
            seeds = seed if seed and len(seed) > 1 else None
            recipe = pinch_agents.Recipe(**keywords)
            pinch_agents.train(recipe, folder, seeds=seeds, jobs=jobs, ray=ray, progress=True)
    except KeyboardInterrupt:
        print(f"To go on: pinch-env train --resume {folder}")
        raise
    for run in find_runs(folder):
        print(
            f"{run}: best validation score {readable(find_checkpoint(run).history[-1].mean_score)}"
        )
    trained = stored_recipe(find_runs(folder)[0]) if resume else recipe
    print(f"To score it: pinch-env evaluate {folder}{_options(trained)}")


def _options(recipe: pinch_agents.Recipe) -> str:
    """Return the options that `evaluate` needs for a run: its held-out drops, and its functions."""
    options = " --split validation" if recipe.has_own_drops else ""
    for name, value in (recipe.env | recipe.systems[0]).items():
        if name in FUNCTION_KEYWORDS and name not in COSMETIC and is_user_defined(value):
            options += f" --set {shlex.quote(f'{name}={value}')}"
    return options


def _nested(flat: dict[str, object]) -> dict[str, Any]:
    env = {name: value for name, value in flat.items() if owner_of(name) in KEYWORDS}
    return {name: value for name, value in flat.items() if name not in env} | {"env": env}


def curves(
    runs: Annotated[list[str], typer.Argument(help="Runs' folders. LABEL=FOLDER names one.")],
    out: Annotated[Path | None, typer.Option(help="Default: results/curves.")] = None,
) -> None:
    """Draw the learning curves of several runs in one figure."""
    out = out or free_folder(Path("results/curves"))
    pinch_agents.LearningCurves.load(labelled(runs)).save(out)
    print(f"Saved curve.pdf, .png, .csv and .json in {out}")


def demo(
    out: Annotated[Path | None, typer.Option(help="A new folder. Default: runs/demo.")] = None,
    steps: Annotated[int, typer.Option(help="Training steps.")] = 600_000,
    drops: Annotated[int | None, typer.Option(help="Score only the first drops.")] = None,
) -> None:
    """Train a small agent from scratch and compare it with the coalitional game."""
    out = out or free_folder(Path("runs/demo"))
    suite = pinch_baselines.make_suite("paper", n_drops=drops)
    recipe = pinch_agents.Recipe(steps=steps, checkpoint_steps=60_000)
    pinch_agents.train(recipe, out, progress=True)
    policies = {"agent": pinch_agents.load(out)} | {n: n for n in ("cg", "random", "nearest")}
    report = pinch_baselines.evaluate(policies, suite, out=out / "results", progress=True)
    print_report(report)
    lead = report["agent"].score.mean / report["cg"].score.mean - 1
    print(
        f"The agent scores {abs(lead):.0%} {'above' if lead >= 0 else 'below'} cg on unseen drops."
    )
    print(f"Figures: {out / 'curve.pdf'}, and scores.pdf and rates.pdf in {out / 'results'}")
