"""`RowNetwork`'s layers as one kernel, for `PlainRows`."""

import numpy as np

from pinch_agents.networks import row_kernels
from pinch_env.kernels import (
    Floats32,
    Ints,
    Record,
    array,
    constant,
    copy_into,
    inline_kernel,
    kernel,
)


class Layer(Record):
    weight: Floats32 = array(np.float32, "inputs outputs")
    bias: Floats32 = array(np.float32, "outputs")


class Layers(Record):
    """Named as in `RowNetwork`, transposed, and padded with zeros to whole blocks."""

    embed: Layer = constant(Layer)
    waveguide: Layer = constant(Layer)
    room: Layer = constant(Layer)
    from_row: Layer = constant(Layer)
    from_waveguide: Layer = constant(Layer)
    from_room: Layer = constant(Layer)
    score: Floats32 = array(np.float32, "W")
    score_bias: float = constant(float)


class Work(Record):
    """One room's values on their way through the layers."""

    n_users: int = constant(int)
    group: Ints = array(np.int64, "A")
    embedded: Floats32 = array(np.float32, "1 A W")
    pooled: Floats32 = array(np.float32, "1 K 3 W")
    flat_pooled: Floats32 = array(np.float32, "K 3W")  # the same memory
    waveguides: Floats32 = array(np.float32, "K W")
    parts: Floats32 = array(np.float32, "1 3W")
    added: Floats32 = array(np.float32, "1 K+1 W")
    hidden: Floats32 = array(np.float32, "1 A W")


@kernel
def forward(layers: Layers, work: Work, rows: Floats32, scores: Floats32, rooms: Floats32) -> None:
    n_waveguides, width = work.waveguides.shape
    first = layers.embed
    parts = work.parts[0]
    added = work.added[0]
    for b in range(len(rows)):
        own = rows[b : b + 1]
        room = rooms[b : b + 1]
        out = scores[b : b + 1]
        row_kernels.embed(own, first.weight, first.bias, work.embedded, work.pooled, work.n_users)
        _dense(work.flat_pooled, layers.waveguide, work.waveguides)
        _rectify(work.waveguides)
        for j in range(width):
            total = highest = row_kernels.ZERO
            for k in range(n_waveguides):
                total = total + work.waveguides[k, j]
                highest = max(highest, work.waveguides[k, j])
            parts[j] = total / n_waveguides
            parts[width + j] = highest
        copy_into(work.embedded[0, -1], parts[2 * width :])
        _dense(work.parts, layers.room, room)
        _rectify(room)
        _dense(room, layers.from_room, added[n_waveguides:])
        _dense(work.waveguides, layers.from_waveguide, added[:n_waveguides])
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
def _dense(inputs: Floats32, layer: Layer, out: Floats32) -> None:
    for row in range(len(out)):
        copy_into(layer.bias, out[row])
    row_kernels.add_product(inputs, False, layer.weight, out)


@inline_kernel
def _rectify(values: Floats32) -> None:
    for row in range(len(values)):
        for j in range(values.shape[1]):
            values[row, j] = max(values[row, j], row_kernels.ZERO)
