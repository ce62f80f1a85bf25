"""A network's outputs without torch: for playing, and for collecting experience.

`PlainRows` is a shortcut for `RowNetwork.in_torch`, on the CPU and without gradients.
tests/agents/test_network.py holds the two together.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from pinch_agents.networks.episode import Actor
from pinch_agents.networks.kernels import BLOCK, Layer, Layers, Work, forward
from pinch_agents.networks.rows import (
    OUTPUT_SCALE,
    Rows,
    Weights,
    channel_rows,
    linear,
    lookahead_rows,
)
from pinch_agents.networks.sliding import pair_outputs, pick_outputs
from pinch_env import Settings
from pinch_env.internal import OBSERVATIONS
from pinch_env.kernels import Floats32

N_PARTS = {"waveguide.0": 3, "room.0": 3}  # inputs that are several widths side by side
MLP_LAST_LAYERS = {
    "mlp_extractor.policy_net": "action_net",
    "q_net.q_net": "q_net.q_net.4",
    "actor.latent_pi": "actor.mu",  # SAC
    "actor.mu": "actor.mu.4",  # TD3
}


class PlainRows:
    """`RowNetwork` without torch. A Q-network's values differ from its scores by a constant."""

    def __init__(self, tensors: Weights) -> None:
        own = "policy/mlp_extractor.network.", "policy/q_net.q_net.0."
        self.weights = {
            functools.reduce(str.removeprefix, own, name): value for name, value in tensors.items()
        }
        self.width, self.n_features = self.weights["embed.weight"].shape
        self.layers = _layers_of(self.weights, self.width)
        self._work: Work | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_work": None}  # two of its fields are views of one array

    def __call__(self, observations: Floats32) -> Floats32:
        return self.outputs(observations)[0]

    def outputs(self, observations: Floats32) -> tuple[Floats32, Floats32]:
        """Return the (B, A) scores, and a (B, width) summary of each observation."""
        if "rows.weigh.0.weight" in self.weights:
            rows = channel_rows(np, self.weights, observations)
        else:
            rows = lookahead_rows(observations, self.n_features)
        if self._work is None or self._work.group is not rows.group:
            self._work = self._work_for(rows)
        scores = np.empty(rows.values.shape[:2], np.float32)
        rooms = np.empty((len(scores), len(self.layers.score)), np.float32)
        values = np.ascontiguousarray(rows.values, np.float32)
        forward(self.layers, self._work, values, scores, rooms)
        return scores, rooms[:, : self.width]

    def actor_for(self, settings: Settings, saw_clipped: bool) -> Actor:
        """Return the network as `play_episode` takes it, for the lookahead of a system."""
        rows = np.zeros((1, settings.n_actions, self.n_features), np.float32)
        return Actor.zeros(
            {"A": settings.n_actions, "W": len(self.layers.score)},
            layers=self.layers,
            work=self._work_for(Rows(rows, settings.n_users, settings.n_waveguides)),
            saw_clipped=saw_clipped,
            observation=rows.ravel(),
            by_action=rows,
        )

    def _work_for(self, rows: Rows) -> Work:
        n_waveguides, width = rows.n_waveguides, len(self.layers.score)
        pooled = np.empty((n_waveguides, 3 * width), np.float32)
        sizes = {"A": len(rows.group), "K": n_waveguides, "K+1": n_waveguides + 1}
        sizes |= {"W": width, "3W": 3 * width}
        shared = {"pooled": pooled.reshape(1, -1, 3, width), "flat_pooled": pooled}
        return Work.zeros(sizes, (), n_users=rows.n_users, group=rows.group, **shared)


def _layers_of(weights: Weights, width: int) -> Layers:
    wide = width + -width % BLOCK

    def padded(values: Floats32, *shape: int) -> Floats32:
        whole = np.zeros(shape, np.float32)
        whole[tuple(map(slice, values.shape))] = values
        return whole

    def layer(name: str, bias: str | None = None) -> Layer:
        weight = weights[f"{name}.weight"].T
        n_inputs = len(weight) if name == "embed" else wide
        if weight.shape != (
            len(weight) if name == "embed" else N_PARTS.get(name, 1) * width,
            width,
        ):
            raise ValueError(f"the layer {name} has shape {weight.T.shape} at width {width}")
        parts = weight[None] if name == "embed" else weight.reshape(-1, width, width)
        weight = padded(parts, len(parts), n_inputs, wide).reshape(-1, wide)
        return Layer(
            weight=weight, bias=padded(weights[f"{bias}.bias"] if bias else weight[0, :0], wide)
        )

    return Layers(
        embed=layer("embed", "embed"),
        waveguide=layer("waveguide.0", "waveguide.0"),
        room=layer("room.0", "room.0"),
        from_row=layer("from_row"),
        from_waveguide=layer("from_waveguide"),
        from_room=layer("from_room", "from_row"),
        score=padded(OUTPUT_SCALE * weights["score.weight"][0], wide),
        score_bias=OUTPUT_SCALE * weights["score.bias"].item(),
    )


class PlainPairs:
    """`PairNetwork` without torch."""

    outputs = staticmethod(pair_outputs)

    def __init__(self, tensors: Weights) -> None:
        self.weights = {
            n.removeprefix("policy/mlp_extractor.network."): weights
            for n, weights in tensors.items()
        }
        self.width = len(self.weights["embed.bias"])

    def __call__(self, observations: Floats32) -> Floats32:
        return cast(Floats32, self.outputs(np, self.weights, observations)[0])


class PlainPicks(PlainPairs):
    """`PickNetwork` without torch."""

    outputs = staticmethod(pick_outputs)


class PlainMlp:
    """SB3's `MlpPolicy` with two hidden layers: its scores, or its action without noise."""

    def __init__(self, tensors: Weights) -> None:
        found = [body for body in MLP_LAST_LAYERS if f"policy/{body}.0.bias" in tensors]
        if not found:
            raise ValueError("they hold no MLP")
        self.weights = tensors
        self.body = found[0]
        self.width, n_inputs = tensors[f"policy/{self.body}.0.weight"].shape
        self.sizes = n_inputs, len(tensors[f"policy/{MLP_LAST_LAYERS[self.body]}.bias"])

    def __call__(self, observations: Floats32) -> Floats32:
        values = observations
        for index in (0, 2):
            values = linear(self.weights, f"policy/{self.body}.{index}", values)
            values = np.tanh(values) if self.body.startswith("mlp") else np.maximum(values, 0)
        values = linear(self.weights, f"policy/{MLP_LAST_LAYERS[self.body]}", values)
        return cast(Floats32, np.tanh(values) if self.body.startswith("actor") else values)


class Kind(NamedTuple):
    """One of the networks that a recipe may name, with what it can follow."""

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
    """Return whether a network can read an observation.

    `rows` tells a system's size from the length of `channel`, which must have no more parts.
    """
    has_more_parts = settings.n_bystanders > 0 or settings.has_state
    if (network, observation) == ("rows", "channel") and has_more_parts:
        return False
    return observation in NETWORKS[network].observations


def check_network(network: str, settings: Settings, observation: str) -> None:
    """Refuse a system with parts that a network would not see."""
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
