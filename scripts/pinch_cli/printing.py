"""Tables on the terminal. Users' text is never read as markup or as control codes."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from pinch_baselines import Report, Sweep


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """The first row is the header. Columns after `text_columns` are aligned as numbers."""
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
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
