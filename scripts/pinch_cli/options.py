"""Options that several subcommands share."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pinch_agents.agent import shipped_names
from pinch_baselines import POLICY_NAMES, SUITE_NAMES, Variant
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.readers.settings_file import gather_settings

SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file of settings.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="One setting, such as min_rate=0.5. Repeatable. See: pinch-env list keywords.",
    ),
]
Variants = Annotated[
    list[str] | None,
    typer.Option(
        "--variant",
        metavar="LABEL:KEY=VALUE",
        help="One row's own setting, such as NOMA:scheme=noma. Repeatable.",
    ),
]
SuiteName = Annotated[
    str, typer.Option(help=f"{', '.join(SUITE_NAMES)}, or a .mat or .npz file of your own drops.")
]
Split = Annotated[str, typer.Option(help="test, validation for tuning, or training.")]
Drops = Annotated[int | None, typer.Option(help="How many; the default is the suite's.")]
Sample = Annotated[bool, typer.Option("--sample", help="Agents sample, with seeds.")]
Jobs = Annotated[int, typer.Option(help="Local processes; -1 uses all cores.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join this running Ray cluster.")]

SHIPPED_AGENTS = tuple(shipped_names())
POLICY_HELP = (
    f"{', '.join(POLICY_NAMES + SHIPPED_AGENTS)}, a search with a budget as in tabu@3000, a "
    "run's folder, a checkpoint, an SB3 zip, or your own module:name."
)
ROWS_HELP = (
    f"{POLICY_HELP} Or a .mat or .npz file of answers, or the other systems "
    f"{', '.join(OTHER_SYSTEMS)}. LABEL=POLICY names one."
)


def named_policies(texts: list[str], variants: list[str] | None = None) -> dict[str, str | Variant]:
    """`LABEL=POLICY` names one. Each of `variants` gives a row one keyword of its own."""
    named: dict[str, str] = {}
    for text in texts:
        label, _, policy = ("", "", text) if Path(text).exists() else text.rpartition("=")
        if (label or policy) in named:
            raise ValueError(f"{label or policy!r} is listed twice")
        named[label or policy] = policy
    assignments: dict[str, list[str]] = {}
    for text in variants or ():
        label = max((name for name in named if text.startswith(f"{name}:")), key=len, default="")
        if not label:
            raise ValueError(
                f"--variant takes LABEL:KEY=VALUE with the label of a row, not {text!r}"
            )
        assignments.setdefault(label, []).append(text[len(label) + 1 :])
    own = {
        label: Variant(named[label], **gather_settings(None, given))
        for label, given in assignments.items()
    }
    return {**named, **own}


def free_folder(stem: Path, names: Sequence[str] = ("",)) -> Path:
    """The first of stem, stem-2, stem-3, … that holds none of `names`, or by default is new."""
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    folders = itertools.chain([stem], numbered)
    return next(path for path in folders if not any((path / name).exists() for name in names))
