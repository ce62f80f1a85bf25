"""`pinch-env reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from pinch_cli.options import Jobs, free_folder
from pinch_cli.printing import print_table


def reproduce(
    out: Annotated[Path | None, typer.Option(help="Default: results/reproduction.")] = None,
    drops: Annotated[int, typer.Option(help="Drops for each point.")] = 1000,
    jobs: Jobs = 1,
) -> None:
    """Remake the result figures of arXiv 2505.02864, and check its claims."""
    from pinch_baselines.paper import reproduction

    out = out or free_folder(Path("results/reproduction"))
    claims = reproduction.reproduce(out, drops, progress=True, jobs=jobs)
    rows = [(claim.figure, claim.label, claim.verdict) for claim in claims]
    print_table([("figure", "claim", "verdict"), *rows], text_columns=3)
    print(f"Saved the figures, their tables and claims.md in {out}")
