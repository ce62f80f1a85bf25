"""`pinch-env speed`."""

from typing import Annotated

import typer

from pinch_baselines.benchmark.speed import measure_speed
from pinch_cli.printing import print_table


def speed(rounds: Annotated[int, typer.Option(help="Report the median of this many.")] = 9) -> None:
    """Time environment steps beside CartPole's, resets included. Keep the machine idle."""
    rows = [
        (timing.label, f"{1e6 * timing.seconds:,.2f}", f"{timing.cartpole_steps:,.2f}")
        for timing in measure_speed(rounds, progress=True)
    ]
    print_table([("case", "µs per step", "CartPole steps"), *rows])
