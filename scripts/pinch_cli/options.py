"""The options that several commands share, and their output. Users' text is never markup."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from pinch_agents.loading import shipped_names
from pinch_baselines import POLICY_NAMES, SUITE_NAMES, Report, Sweep, Variant
from pinch_baselines.benchmark.entrants import is_trained
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.io.settings import gather_settings
from pinch_env.internal import KEYWORDS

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
SUITE_HELP = f"{', '.join(SUITE_NAMES)}, or a .mat or .npz file of your own drops."
SuiteName = Annotated[str, typer.Option(help=SUITE_HELP)]
SuiteOrRuns = Annotated[
    str | None,
    typer.Option(
        help=f"{SUITE_HELP} Default: the system that your runs were trained on, or paper."
    ),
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


def labelled(texts: list[str]) -> dict[str, str]:
    """Return arguments by name. `LABEL=POLICY` names one, and any other is its own name."""
    named: dict[str, str] = {}
    for text in texts:
        label, _, policy = ("", "", text) if Path(text).exists() else text.rpartition("=")
        if label in KEYWORDS and not _is_policy(policy):
            raise ValueError(f"{label} is a keyword, and no label of a row; write --set {text}")
        if (label or policy) in named:
            raise ValueError(f"{label or policy!r} is listed twice")
        named[label or policy] = policy
    return named


def _is_policy(text: str) -> bool:
    try:
        is_trained(text)
    except ValueError:
        return text in OTHER_SYSTEMS
    return True


def named_policies(texts: list[str], variants: list[str] | None = None) -> dict[str, str | Variant]:
    """Return the rows by name. A variant gives one of them a keyword."""
    named = labelled(texts)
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
    """Return the first of stem, stem-2, … that holds none of `names`, or by default is new."""
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    folders = itertools.chain([stem], numbered)
    return next(path for path in folders if not any((path / name).exists() for name in names))


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Print a header and its rows. Columns after `text_columns` are aligned as numbers."""
    header, *body = ([Text(printable(cell)) for cell in row] for row in rows)
    columns = [
        Column(title, justify="left" if i < text_columns else "right", no_wrap=True)
        for i, title in enumerate(header)
    ]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1)
    )
    for row in body:
        table.add_row(*row)
    Console(width=10_000).print(table)  # a narrow terminal may wrap a line, but cuts no digit


def print_report(report: Report) -> None:
    n_drops = len(report.values(report.policies[0]))
    print(printable(f"{report.suite}, {n_drops} drops: {report.score_label}, with 95% intervals."))
    print_table(report.cells())
    print_notes(report)


def print_notes(result: Report | Sweep) -> None:
    print(printable(result.rule))
    for policy, note in result.notes.items():
        print(printable(f"{policy}: {note}"))


def printable(text: str) -> str:
    """Replace control codes by their escapes."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
