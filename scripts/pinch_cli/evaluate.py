"""`pinch-env evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

import pinch_baselines
from pinch_baselines.benchmark.report import REPORT_FILES, RESULTS_FILE
from pinch_baselines.readers.settings_file import gather_settings
from pinch_cli import options
from pinch_cli.printing import print_report


def evaluate(
    policies: Annotated[list[str] | None, typer.Argument(help=options.ROWS_HELP)] = None,
    suite: options.SuiteName = "paper",
    drops: options.Drops = None,
    split: options.Split = "test",
    out: Annotated[Path | None, typer.Option(help="Default: results/SUITE.")] = None,
    sample: options.Sample = False,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    variants: options.Variants = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
) -> None:
    """Score policies on the same drops. The same command resumes an interrupted run."""
    keywords = gather_settings(settings, assignments)
    chosen = pinch_baselines.make_suite(suite, n_drops=drops, split=split, **keywords)
    named = options.named_policies(
        policies or list(chosen.settings.action_mode.default_policies), variants
    )
    out = out or options.free_folder(Path("results", Path(suite).stem), REPORT_FILES)
    print_report(
        pinch_baselines.evaluate(
            named, chosen, jobs=jobs, ray=ray, out=out, progress=True, sample=sample
        )
    )
    print(f"Saved drops.csv, {RESULTS_FILE}, scores.png and rates.png in {out}")
