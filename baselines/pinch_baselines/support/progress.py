"""The progress bar of every long job."""

from rich import progress
from rich.console import Console


def progress_bar(shown: bool, auto_refresh: bool = True) -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        disable=not shown,
        auto_refresh=auto_refresh,
    )
