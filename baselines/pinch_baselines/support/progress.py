"""The progress bar of every long job."""

import sys

from rich import progress
from rich.console import Console


def progress_bar(shown: bool, auto_refresh: bool = True) -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, quiet=not shown),  # before 14.3, a hidden bar prints a line
        disable=not shown,
        auto_refresh=auto_refresh,
    )


def note(text: str) -> None:
    """Say what was assumed of a user's input."""
    print(f"pinch-env: note: {text}", file=sys.stderr)
