"""Options that several subcommands share."""

import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import pinch_agents
from pinch_agents.agent import shipped_names
from pinch_baselines import POLICY_NAMES, SUITE_NAMES
from pinch_baselines.benchmark.exchange import is_answers_file
from pinch_env import checks

SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file of settings.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="One setting, such as min_rate=0.5. Repeatable."
    ),
]
SuiteName = Annotated[
    str, typer.Option(help=f"{', '.join(SUITE_NAMES)}, or a .mat or .npz file of your own drops.")
]
Split = Annotated[str, typer.Option(help="test, or validation for tuning.")]
Jobs = Annotated[int, typer.Option(help="Local processes; -1 uses all cores.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")]

SHIPPED_AGENTS = tuple(shipped_names())
POLICY_HELP = (
    f"{', '.join(POLICY_NAMES + SHIPPED_AGENTS)}, a search with a budget as in tabu@3000, a "
    "run's folder, a checkpoint, an SB3 zip, or your own module:name."
)


def find_policy(text: str) -> Any:
    """Load an agent; leave the other kinds of name to `pinch_baselines`."""
    if text.partition("@")[0] in POLICY_NAMES or is_answers_file(text):
        return text
    if text in SHIPPED_AGENTS or Path(text).exists() or Path(text).name != text:
        return pinch_agents.load(text)
    if ":" not in text:
        checks.choice("policy", text, POLICY_NAMES + SHIPPED_AGENTS)
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    return text


def free_folder(stem: Path, is_taken: Callable[[Path], bool] = Path.exists) -> Path:
    """The first of stem, stem-2, stem-3, … that is not taken."""
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    return next(path for path in itertools.chain([stem], numbered) if not is_taken(path))
