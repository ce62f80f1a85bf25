"""`pinch-env list`. The manual shows the same tables, which follow from each part's own entry."""

import json
from typing import Annotated

import typer

from pinch_agents.loading import shipped_description, shipped_names
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.catalogue import SUITES
from pinch_baselines.policies.registry import BASELINES
from pinch_cli.options import print_table
from pinch_env import Settings, SlidingSettings
from pinch_env.internal import (
    KEYWORDS,
    SCHEMES,
    SLIDING,
    WHOLE,
    Choice,
    Count,
    Keyword,
    Role,
    checks,
)

Table = list[list[str]]
DEFAULT_TOPICS = ("suites", "policies", "systems", "agents")


def suites() -> Table:
    return [["suite", "antennas", "drops", "question"]] + [
        [f"`{name}`", entry.kind().action_mode.name, str(entry.n_drops), entry.question]
        for name, entry in SUITES.items()
    ]


def policies() -> Table:
    return [["policy", "antennas", "what it does"]] + [
        [
            f"`{name}`",
            ", ".join(mode.name for mode in kind.action_modes if mode is not WHOLE),
            kind.description + (f" It needs {kind.needs}." if kind.needs else ""),
        ]
        for name, kind in BASELINES.items()
    ]


def systems() -> Table:
    rows = [[f"`{name}`", kind.summary] for name, kind in OTHER_SYSTEMS.items()]
    return [["other system", "how it serves the users"], *rows]


def agents() -> Table:
    rows = [[f"`{name}`", shipped_description(name)] for name in shipped_names()]
    return [["agent", "what it is for"], *rows]


def schemes() -> Table:
    return [["scheme", "budget", "what it does"]] + [
        [f"`{name}`", entry.budget.name, entry.description] for name, entry in SCHEMES.items()
    ]


def keywords() -> Table:
    """Each with its default in the paper's environment, unless it does not apply there."""
    table = [["keyword", "default", "meaning"]]
    for name, entry in KEYWORDS.items():
        mode = entry.only.mode if entry.only else None
        kind = SlidingSettings if mode is SLIDING else Settings
        mark = f"*{mode.name.capitalize()} only.* " if mode else ""
        table.append(
            [f"`{name}`", _as_text(getattr(kind(), name)), mark + entry.help + _values(entry)]
        )
    return table


def _values(entry: Keyword) -> str:
    if isinstance(entry.check, Choice) and entry.check.names:
        options = [f"`{name}`" for name in entry.check.names]
        if entry.takes_function:
            options.append("a function")
        return f" It is {', '.join(options[:-1])} or {options[-1]}."
    if isinstance(entry.check, Count) and entry.role is Role.TASK:
        return f" At most {entry.check.high:,}."
    return ""


def _as_text(default: object) -> str:
    if default is None or default == ():
        return "none"
    if isinstance(default, bool):
        return f"`{default}`"
    return f"`{json.dumps(default)}`" if isinstance(default, str) else f"{default:g}"


TABLES = {each.__name__: each for each in (suites, policies, systems, agents, schemes, keywords)}


def list_parts(
    topic: Annotated[str | None, typer.Argument(help=f"Only one of {', '.join(TABLES)}.")] = None,
) -> None:
    """Print the suites, policies and agents, with one line each."""
    for name in [checks.choice("topic", topic, TABLES)] if topic else DEFAULT_TOPICS:
        rows = [[cell.replace("`", "").replace("*", "") for cell in row] for row in TABLES[name]()]
        print_table(rows, text_columns=len(rows[0]))
        print()
