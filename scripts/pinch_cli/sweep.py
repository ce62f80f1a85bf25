"""`pinch-env sweep`."""

from pathlib import Path
from typing import Annotated

import typer

import pinch_baselines
from pinch_baselines.benchmark.sweep_result import SWEEP_FILES
from pinch_baselines.readers.settings_file import gather_settings
from pinch_baselines.readers.values import read_over
from pinch_cli import options
from pinch_cli.printing import print_notes, print_table


def sweep(
    policies: Annotated[list[str], typer.Argument(help=options.ROWS_HELP)],
    over: Annotated[list[str], typer.Option(help="KEY=START:STEP:STOP, or KEY=A,B,C.")],
    suite: options.SuiteName = "paper",
    drops: options.Drops = None,
    split: options.Split = "test",
    out: Annotated[Path | None, typer.Option(help="Default: results/sweep.")] = None,
    metric: Annotated[str, typer.Option(help="What to draw and print.")] = "score",
    sample: options.Sample = False,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    variants: options.Variants = None,
    hide: Annotated[list[str] | None, typer.Option(help="A row to leave out. Repeatable.")] = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
) -> None:
    """Score policies at each value of one setting, and draw them. The same command resumes."""
    if len(over) > 1:
        raise ValueError("a sweep goes over one setting; give --over once, and --set for others")
    keywords = gather_settings(settings, None)
    points = read_over(over[0])
    keywords = {name: value for name, value in keywords.items() if name not in points}
    out = out or options.free_folder(Path("results/sweep"), SWEEP_FILES)
    result = pinch_baselines.sweep(
        options.named_policies(policies, variants),
        points,
        suite,
        n_drops=drops,
        split=split,
        jobs=jobs,
        ray=ray,
        out=out,
        progress=True,
        sample=sample,
        metric=metric,
        hide=hide or (),
        **keywords | gather_settings(None, assignments),
    )
    print_table(result.cells())
    print_notes(result)
    print(f"Saved sweep.csv, .pdf, .png, .tex, .mat and .json in {out}")
