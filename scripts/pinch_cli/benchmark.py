"""`pinch-env evaluate`, `sweep`, `export`, `reproduce` and `speed`."""

from pathlib import Path
from typing import Annotated

import typer

import pinch_baselines
from pinch_agents.agent import require_training_extra
from pinch_baselines.benchmark.report import REPORT_FILES, RESULTS_FILE
from pinch_baselines.benchmark.sweep_result import SWEEP_FILES, metrics_in
from pinch_baselines.benchmark.trained_system import suite_maker
from pinch_baselines.catalogue import rivals_of
from pinch_baselines.io.settings import gather_settings, read_over
from pinch_baselines.speed import episode_seconds, measure_speed, start_up_seconds
from pinch_cli import options
from pinch_cli.options import Jobs, free_folder, print_notes, print_report, print_table

PER_POINT_HELP = "runs/n{n_users} takes another run at each value of n_users."


def evaluate(
    policies: Annotated[list[str] | None, typer.Argument(help=options.ROWS_HELP)] = None,
    suite: options.SuiteOrRuns = None,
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
    named = options.named_policies(policies, variants) if policies else {}
    chosen = suite_maker(named, suite)(n_drops=drops, split=split, **keywords)
    named = named or options.named_policies(list(rivals_of(chosen.settings).defaults), variants)
    stem = Path(suite).stem if suite else chosen.name.replace(" ", "-")
    out = out or options.free_folder(Path("results", stem), REPORT_FILES)
    print_report(
        pinch_baselines.evaluate(
            named, chosen, jobs=jobs, ray=ray, out=out, progress=True, sample=sample
        )
    )
    print(f"Saved drops.csv, {RESULTS_FILE}, and scores and rates as .pdf, .png and .csv in {out}")


def sweep(
    policies: Annotated[list[str], typer.Argument(help=f"{options.ROWS_HELP} {PER_POINT_HELP}")],
    over: Annotated[list[str], typer.Option(help="KEY=START:STEP:STOP, or KEY=A,B,C.")],
    suite: options.SuiteOrRuns = None,
    drops: options.Drops = None,
    split: options.Split = "test",
    out: Annotated[Path | None, typer.Option(help="Default: results/sweep.")] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(help="What to draw and print, as in score,outage. Default: score."),
    ] = None,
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
        metric=",".join(metric or ["score"]),
        hide=hide or (),
        **keywords | gather_settings(None, assignments),
    )
    first = result.reports[0]
    n_drops = len(first.values(first.reference))
    print(options.printable(f"The first point is {first.suite}. Each has {n_drops} drops."))
    for name in metrics_in(result.metric):
        print_table(result.cells(name))
    print_notes(result)
    print(f"Saved sweep.csv, .pdf, .png, .tex, .mat and .json in {out}")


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
    believed = " as the controller believes them" if chosen.settings.csi != "perfect" else ""
    print(f"Wrote {chosen.n_drops} drops of {chosen.title}{believed} to {out}")


def reproduce(
    out: Annotated[Path | None, typer.Option(help="Default: results/reproduction.")] = None,
    drops: Annotated[int, typer.Option(help="Drops for each point.")] = 1000,
    jobs: Jobs = 1,
) -> None:
    """Remake the result figures of arXiv 2505.02864, and check its claims."""
    from pinch_baselines.paper import reproduce as reproduction

    out = out or free_folder(Path("results/reproduction"))
    claims = reproduction.reproduce(out, drops, progress=True, jobs=jobs)
    rows = [(claim.figure, claim.label, claim.verdict) for claim in claims]
    print_table([("figure", "claim", "verdict"), *rows], text_columns=3)
    print(f"Saved the figures, their tables and claims.md in {out}")


def speed(
    rounds: Annotated[int, typer.Option(help="Report the median of this many.")] = 9,
    waits: Annotated[bool, typer.Option(help="Also time episodes, training and start-up.")] = True,
) -> None:
    """Time environment steps beside CartPole's, resets included. Keep the machine idle."""
    rows = [
        (timing.label, f"{1e6 * timing.seconds:,.2f}", f"{timing.cartpole_steps:,.2f}")
        for timing in measure_speed(rounds, progress=True)
    ]
    print_table([("case", "µs per step", "CartPole steps"), *rows])
    if waits:
        _print_waits(rounds)


def _print_waits(rounds: int) -> None:
    policies = ["cg", "beam", "pretrained", "pretrained-wide", "pretrained-imitation"]
    times = episode_seconds(policies, rounds)
    rows = [(name, f"{1e3 * own:.1f}", f"{ratio:.1f}") for name, (own, ratio) in times.items()]
    print_table([("episode on paper", "ms", "cg episodes"), *rows])
    print("First step: {:.1f} s with an empty cache, then {:.1f} s".format(*start_up_seconds()))
    try:
        require_training_extra("Timing the training")
    except ModuleNotFoundError as error:
        print(error)
    else:
        from pinch_agents.training.learners import training_steps_per_second

        print(f"Training: {training_steps_per_second(rounds):,.0f} steps a second on one core")
