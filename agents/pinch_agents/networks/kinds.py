"""The networks by name, with what each can follow."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pinch_agents.networks.plain import PlainMlp, PlainPairs, PlainPicks, PlainRows
from pinch_env import Settings
from pinch_env.internal import OBSERVATIONS


class Kind(NamedTuple):
    plain: Callable[..., Any]  # which plays without torch
    observations: tuple[str, ...]  # that it can read
    only_aims: bool = False  # antennas at users, under PPO
    reads_mean_rates: bool = True


NETWORKS = {
    "rows": Kind(PlainRows, ("lookahead", "channel")),
    "mlp": Kind(PlainMlp, OBSERVATIONS),
    "pairs": Kind(PlainPairs, ("channel",), only_aims=True, reads_mean_rates=False),
    "picks": Kind(PlainPicks, ("relative",), only_aims=True),
}


def can_read(network: str, settings: Settings, observation: str) -> bool:
    """`rows` tells a system's size from the length of `channel`, which must have no more parts."""
    has_more_parts = settings.n_bystanders > 0 or settings.has_state
    if (network, observation) == ("rows", "channel") and has_more_parts:
        return False
    return observation in NETWORKS[network].observations


def check_network(network: str, settings: Settings, observation: str) -> None:
    kind, sizes = NETWORKS[network], settings.sizes
    if kind.only_aims and (
        sizes["B"] or sizes["C"] or (sizes["S"] and not settings.has_mean_rates)
    ):
        raise ValueError(
            f"the network {network!r} only aims antennas at users, so it cannot follow bystanders "
            "or controls, nor an objective's state; use 'mlp'"
        )
    if network == "rows" and not can_read(network, settings, observation):
        raise ValueError(
            "the network 'rows' finds no bystanders or mean rates in observation='channel', nor "
            "a state; use the lookahead, or 'mlp'"
        )
    if settings.has_mean_rates and not kind.reads_mean_rates:
        raise ValueError(f"the network {network!r} does not read mean rates; use 'picks' or 'mlp'")
