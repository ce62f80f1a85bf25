"""`pinch-env speed`."""

from typing import Annotated

import typer

from pinch_agents.extra import require_training_extra
from pinch_baselines.timing.steps import measure_speed
from pinch_baselines.timing.waits import episode_seconds, start_up_seconds
from pinch_cli.printing import print_table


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
        from pinch_agents.training.throughput import training_steps_per_second

        print(f"Training: {training_steps_per_second(rounds):,.0f} steps a second on one core")
