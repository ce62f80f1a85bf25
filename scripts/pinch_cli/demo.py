"""`pinch-env demo`."""

from pathlib import Path
from typing import Annotated

import typer

import pinch_agents
import pinch_baselines
from pinch_cli.options import free_folder
from pinch_cli.printing import print_report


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
    print(f"Plots: {out / 'results' / 'scores.png'} and {out / 'curve.png'}")
