"""Options that several subcommands share."""

import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pinch_baselines import POLICY_NAMES
from pinch_env import checks

SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file of settings.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="One setting, such as min_rate=0.5. Repeatable."
    ),
]
Jobs = Annotated[int, typer.Option(help="Local processes; -1 uses all cores.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")]

SHIPPED_AGENTS = ("pretrained", "pretrained-mobile")
POLICY_HELP = (
    f"{', '.join(POLICY_NAMES + SHIPPED_AGENTS)}, tabu@BUDGET, anneal@BUDGET, a run's folder, a "
    "checkpoint, or your own module:name."
)


def find_policy(text: str) -> Any:
    """Load an agent; leave the other kinds of name to `pinch_baselines`."""
    if text.partition("@")[0] in POLICY_NAMES:
        return text
    if text in SHIPPED_AGENTS or Path(text).exists() or Path(text).name != text:
        import pinch_agents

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
