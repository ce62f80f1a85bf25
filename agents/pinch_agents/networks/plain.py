"""A network's outputs without torch: for playing, and for collecting experience.

`PlainRows` is a shortcut for `RowNetwork.in_torch`, on the CPU and without gradients.
tests/agents/test_network.py holds the two together.
"""

import functools
from typing import Any, cast

import numpy as np

from pinch_agents.networks import row_kernels
from pinch_agents.networks.channel_rows import channel_rows
from pinch_agents.networks.pairs import pair_outputs
from pinch_agents.networks.picks import pick_outputs
from pinch_agents.networks.rows import OUTPUT_SCALE, Weights, linear, lookahead_rows
from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled import Record, array, copy_into, given, kernel

N_PARTS = {"waveguide.0": 3, "room.0": 3}  # inputs that are several widths side by side
MLP_LAST_LAYERS = {
    "mlp_extractor.policy_net": "action_net",
    "q_net.q_net": "q_net.q_net.4",
    "actor.latent_pi": "actor.mu",  # SAC
    "actor.mu": "actor.mu.4",  # TD3
}


class Layer(Record):
    weight: Floats32 = array(np.float32, "inputs outputs")
    bias: Floats32 = array(np.float32, "outputs")


class Layers(Record):
    """Named as in `RowNetwork`, transposed, and padded with zeros to whole blocks."""

    embed: Layer = given(Layer)
    waveguide: Layer = given(Layer)
    room: Layer = given(Layer)
    from_row: Layer = given(Layer)
    from_waveguide: Layer = given(Layer)
    from_room: Layer = given(Layer)
    score: Floats32 = array(np.float32, "W")
    score_bias: float = given(float)


class Work(Record):
    """One room's values on their way through the layers."""

    n_users: int = given(int)
    group: Ints = array(np.int64, "A")
    embedded: Floats32 = array(np.float32, "1 A W")
    pooled: Floats32 = array(np.float32, "1 K 3 W")
    flat_pooled: Floats32 = array(np.float32, "K 3W")  # the same memory
    waveguides: Floats32 = array(np.float32, "K W")
    parts: Floats32 = array(np.float32, "1 3W")
    added: Floats32 = array(np.float32, "1 K+1 W")
    hidden: Floats32 = array(np.float32, "1 A W")


class PlainRows:
    """`RowNetwork`. A Q-network's values differ from these scores by one number a room."""

    def __init__(self, tensors: Weights) -> None:
        own = "policy/mlp_extractor.network.", "policy/q_net.q_net.0."
        self.weights = {
            functools.reduce(str.removeprefix, own, name): value for name, value in tensors.items()
        }
        self.width, self.n_features = self.weights["embed.weight"].shape
        self.layers = _layers_of(self.weights, self.width)
        self._work: Work | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_work": None}  # two of its fields are views of one array

    def __call__(self, observations: Floats32) -> Floats32:
        return self.outputs(observations)[0]

    def outputs(self, observations: Floats32) -> tuple[Floats32, Floats32]:
        """The (B, A) scores, and the (B, width) summaries of the rooms."""
        if "rows.weigh.0.weight" in self.weights:
            rows = channel_rows(np, self.weights, observations)
        else:
            rows = lookahead_rows(observations, self.n_features)
        work = self._work
        group = rows.group
        width = len(self.layers.score)
        if work is None or work.group is not group:
            n_waveguides = rows.n_waveguides
            pooled = np.empty((rows.n_waveguides, 3 * width), "f4")
            sizes = {"A": len(group), "K": n_waveguides, "K+1": n_waveguides + 1}
            shared = {"pooled": pooled.reshape(1, -1, 3, width), "flat_pooled": pooled}
            sizes |= {"W": width, "3W": 3 * width}
            work = self._work = Work.zeros(sizes, (), n_users=rows.n_users, group=group, **shared)
        scores = np.empty(rows.values.shape[:2], np.float32)
        rooms = np.empty((len(scores), width), np.float32)
        _forward(self.layers, work, np.ascontiguousarray(rows.values, np.float32), scores, rooms)
        return scores, rooms[:, : self.width]


def _layers_of(weights: Weights, width: int) -> Layers:
    wide = width + -width % row_kernels.BLOCK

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


@kernel
def _forward(layers: Layers, work: Work, rows: Floats32, scores: Floats32, rooms: Floats32) -> None:
    n_waveguides, width = work.waveguides.shape
    first = layers.embed
    parts = work.parts[0]
    added = work.added[0]
    for b in range(len(rows)):
        own = rows[b : b + 1]
        room = rooms[b : b + 1]
        out = scores[b : b + 1]
        row_kernels.embed(own, first.weight, first.bias, work.embedded, work.pooled, work.n_users)
        _dense(work.flat_pooled, layers.waveguide, work.waveguides, True)
        for j in range(width):
            total = highest = row_kernels.ZERO
            for k in range(n_waveguides):
                total = total + work.waveguides[k, j]
                highest = max(highest, work.waveguides[k, j])
            parts[j] = total / n_waveguides
            parts[width + j] = highest
        copy_into(work.embedded[0, -1], parts[2 * width :])
        _dense(work.parts, layers.room, room, True)
        _dense(room, layers.from_room, added[n_waveguides:], False)
        _dense(work.waveguides, layers.from_waveguide, added[:n_waveguides], False)
        for k in range(n_waveguides):
            for j in range(width):
                added[k, j] += added[n_waveguides, j]
        weight = layers.from_row.weight
        row_kernels.score(
            work.embedded, weight, work.added, work.group, layers.score, work.hidden, out
        )
        for action in range(out.shape[1]):
            out[0, action] += layers.score_bias


@kernel
def _dense(inputs: Floats32, layer: Layer, out: Floats32, rectify: bool) -> None:
    for row in range(len(out)):
        copy_into(layer.bias, out[row])
    row_kernels.add_product(inputs, False, layer.weight, out)
    for row in range(len(out) if rectify else 0):
        for j in range(out.shape[1]):
            out[row, j] = max(out[row, j], row_kernels.ZERO)


class PlainPairs:
    """`PairNetwork`."""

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
    """`PickNetwork`."""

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
