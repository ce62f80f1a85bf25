"""`pinch-env export`."""

from pathlib import Path
from typing import Annotated

import typer

import pinch_baselines
from pinch_baselines.readers.settings_file import gather_settings
from pinch_cli import options


def export(
    out: Annotated[Path, typer.Option(help="A new .mat or .npz file.")],
    suite: options.SuiteName = "paper",
    drops: options.Drops = None,
    split: options.Split = "test",
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    labels: Annotated[str | None, typer.Option(metavar="POLICY", help="Add its answers.")] = None,
    jobs: options.Jobs = 1,
) -> None:
    """Write a suite's drops for an optimiser in another language, or with labels to learn from."""
    keywords = gather_settings(settings, assignments)
    chosen = pinch_baselines.make_suite(suite, n_drops=drops, split=split, **keywords)
    pinch_baselines.export(out, chosen, labels=labels, jobs=jobs, progress=True)
    believed = " as the controller believes them" if chosen.settings.csi == "pilots" else ""
    print(f"Wrote {chosen.n_drops} drops of {chosen.title}{believed} to {out}")
