"""`RowNetwork`'s compiled layers and their gradients, for one observation at a time.

An observation's rows stay in the processor's cache from a product to the steps after it, which
makes these several times faster than whole-batch operations. Widths are multiples of `BLOCK`. A
row's *group* is its waveguide, or K for holding.
"""

import math

import numpy as np

from pinch_env.kernels import (
    BOUND,
    FLOATS,
    LINEAR_UP_TO,
    Floats32,
    Ints,
    Record,
    array,
    clear,
    constant,
    copy_into,
    filled,
    if_less,
    inline_kernel,
    kernel,
    lane,
    load,
    maximum,
    store,
)

BLOCK = 3 * FLOATS
ZERO = np.float32(0)
TOGGLE_MEAN, TOGGLE_MAX, MOVE_MEAN = range(3)


@inline_kernel
def add_product(left: Floats32, transposed: bool, right: Floats32, out: Floats32) -> None:
    """out += left @ right, in tiles of four rows by three lanes, which fill the registers."""
    last = len(out) - 1
    for a in range(0, len(out), 4):
        b = min(a + 1, last)
        c = min(a + 2, last)
        d = min(a + 3, last)
        for j in range(0, out.shape[1], BLOCK):
            p = _tile(out, a, j)
            q = _tile(out, b, j)
            r = _tile(out, c, j)
            s = _tile(out, d, j)
            for i in range(len(right)):
                tile = _tile(right, i, j)
                p = _add_scaled(p, _entry(left, transposed, a, i), tile)
                q = _add_scaled(q, _entry(left, transposed, b, i), tile)
                r = _add_scaled(r, _entry(left, transposed, c, i), tile)
                s = _add_scaled(s, _entry(left, transposed, d, i), tile)
            for row, tile in ((a, p), (b, q), (c, r), (d, s)):
                store(tile[0], out, row, j)
                store(tile[1], out, row, j + FLOATS)
                store(tile[2], out, row, j + 2 * FLOATS)


@inline_kernel
def _entry(matrix: Floats32, transposed: bool, row: int, column: int) -> np.float32:
    i, j = np.uint64(row), np.uint64(column)  # unsigned, so that no code looks for negative ones
    value: np.float32 = matrix[j, i] if transposed else matrix[i, j]
    return value


@inline_kernel
def _tile(matrix: Floats32, i: int, j: int) -> tuple[Floats32, ...]:
    return load(matrix, i, j), load(matrix, i, j + FLOATS), load(matrix, i, j + 2 * FLOATS)


@inline_kernel
def _add_scaled(
    total: tuple[Floats32, ...], factor: np.float32, tile: tuple[Floats32, ...]
) -> tuple[Floats32, ...]:
    return total[0] + factor * tile[0], total[1] + factor * tile[1], total[2] + factor * tile[2]


@kernel
def embed(
    rows: Floats32, weight: Floats32, bias: Floats32, out: Floats32, pooled: Floats32, n_users: int
) -> None:
    """out = relu(rows @ weight + bias), and (B, K, 3, W) its pools over each waveguide."""
    n_waveguides = pooled.shape[1]
    n_rows = rows.shape[1]
    n_antennas = (n_rows - 1) // n_waveguides - n_users
    for b in range(len(rows)):
        own = out[b]
        for row in range(n_rows):
            for j in range(0, len(bias), FLOATS):
                store(load(bias, j), own, row, j)
        add_product(rows[b], False, weight, own)
        for j in range(0, len(bias), FLOATS):
            for row in range(n_rows):
                store(maximum(load(own, row, j), ZERO), own, row, j)
            for k in range(n_waveguides):
                toggles = filled(ZERO)
                strongest = filled(ZERO)
                moves = filled(ZERO)
                for m in range(n_antennas):
                    value = load(own, n_users * n_waveguides + k * n_antennas + m, j)
                    toggles = toggles + value
                    strongest = maximum(strongest, value)
                for n in range(n_users):
                    moves += load(own, n * n_waveguides + k, j)
                store(toggles / n_antennas, pooled, b, k, TOGGLE_MEAN, j)
                store(strongest, pooled, b, k, TOGGLE_MAX, j)
                store(moves / n_users, pooled, b, k, MOVE_MEAN, j)


@kernel
def score(
    embedded: Floats32,
    weight: Floats32,
    context: Floats32,
    group: Ints,
    head: Floats32,
    hidden: Floats32,
    out: Floats32,
) -> None:
    """hidden = relu(embedded @ weight + context[group]), and out = hidden @ head."""
    for b in range(len(embedded)):
        own = hidden[b]
        for row in range(len(group)):
            for j in range(0, len(head), FLOATS):
                store(load(context, b, group[row], j), own, row, j)
        add_product(embedded[b], False, weight, own)
        for row in range(len(group)):
            total = filled(ZERO)
            for j in range(0, len(head), FLOATS):
                value = maximum(load(own, row, j), ZERO)
                store(value, own, row, j)
                total += value * load(head, j)
            low = (lane(total, 0) + lane(total, 1)) + (lane(total, 2) + lane(total, 3))
            out[b, row] = (
                low + (lane(total, 4) + lane(total, 5)) + (lane(total, 6) + lane(total, 7))
            )


@kernel
def score_gradient(
    embedded: Floats32,
    hidden: Floats32,
    group: Ints,
    head: Floats32,
    transposed_weight: Floats32,
    d_out: Floats32,
    d_embedded: Floats32,
    d_context: Floats32,
    d_weight: Floats32,
    d_head: Floats32,
    d_hidden: Floats32,
) -> None:
    """Add to `d_weight` and `d_head`, and write the other gradients. `d_hidden` is scratch."""
    for b in range(len(embedded)):
        clear(d_context[b])
        clear(d_embedded[b])
        for j in range(0, len(head), FLOATS):
            of_head = load(d_head, j)
            for row in range(len(group)):
                value = load(hidden, b, row, j)
                slope = d_out[b, row]
                of_head += slope * value
                of_value = if_less(ZERO, value, slope * load(head, j), ZERO)
                store(of_value, d_hidden, row, j)
                store(load(d_context, b, group[row], j) + of_value, d_context, b, group[row], j)
            store(of_head, d_head, j)
        add_product(embedded[b], True, d_hidden, d_weight)
        add_product(d_hidden, False, transposed_weight, d_embedded[b])


@kernel
def embed_gradient(
    rows: Floats32,
    embedded: Floats32,
    pooled: Floats32,
    d_pooled: Floats32,
    d_embedded: Floats32,
    n_users: int,
    d_weight: Floats32,
    d_bias: Floats32,
    d_own: Floats32,
) -> None:
    """Add to `d_weight` and `d_bias`. `d_own` is scratch, for the gradient before the relu."""
    n_waveguides = pooled.shape[1]
    hold = rows.shape[1] - 1
    n_antennas = hold // n_waveguides - n_users
    for b in range(len(rows)):
        for j in range(0, len(d_bias), FLOATS):
            total = _through_relu(embedded, d_embedded, b, hold, j, filled(ZERO), d_own)
            for k in range(n_waveguides):
                shared = load(d_pooled, b, k, MOVE_MEAN, j) / n_users
                for n in range(n_users):
                    row = n * n_waveguides + k
                    total += _through_relu(embedded, d_embedded, b, row, j, shared, d_own)
                shared = load(d_pooled, b, k, TOGGLE_MEAN, j) / n_antennas
                strongest = load(pooled, b, k, TOGGLE_MAX, j)
                # The first row that is strongest claims it.
                unclaimed = load(d_pooled, b, k, TOGGLE_MAX, j)
                for m in range(n_antennas):
                    row = n_users * n_waveguides + k * n_antennas + m
                    claimed = if_less(load(embedded, b, row, j), strongest, ZERO, unclaimed)
                    unclaimed -= claimed
                    total += _through_relu(embedded, d_embedded, b, row, j, shared + claimed, d_own)
            store(load(d_bias, j) + total, d_bias, j)
        add_product(rows[b], True, d_own, d_weight)


@inline_kernel
def _through_relu(
    embedded: Floats32,
    d_embedded: Floats32,
    b: int,
    row: int,
    j: int,
    from_pools: Floats32,
    d_own: Floats32,
) -> Floats32:
    total = load(d_embedded, b, row, j) + from_pools
    passed: Floats32 = if_less(ZERO, load(embedded, b, row, j), total, ZERO)
    store(passed, d_own, row, j)
    return passed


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
    """One observation's values on their way through the layers."""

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
    """Run all layers, and write each observation's scores and its summary."""
    n_waveguides, width = work.waveguides.shape
    first = layers.embed
    parts = work.parts[0]
    added = work.added[0]
    for b in range(len(rows)):
        own = rows[b : b + 1]
        room = rooms[b : b + 1]
        out = scores[b : b + 1]
        embed(own, first.weight, first.bias, work.embedded, work.pooled, work.n_users)
        _dense(work.flat_pooled, layers.waveguide, work.waveguides)
        _rectify(work.waveguides)
        for j in range(width):
            total = highest = ZERO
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
        score(work.embedded, weight, work.added, work.group, layers.score, work.hidden, out)
        for action in range(out.shape[1]):
            out[0, action] += layers.score_bias


@kernel
def _dense(inputs: Floats32, layer: Layer, out: Floats32) -> None:
    for row in range(len(out)):
        copy_into(layer.bias, out[row])
    add_product(inputs, False, layer.weight, out)


@inline_kernel
def _rectify(values: Floats32) -> None:
    for row in range(len(values)):
        for j in range(values.shape[1]):
            values[row, j] = max(values[row, j], ZERO)


@kernel
def clip_at_bound(observation: Floats32) -> None:
    """Undo `bounded` in place and clip at ±8, for agents that were trained on such values."""
    for i in range(len(observation)):
        size = abs(observation[i])
        if size > LINEAR_UP_TO:
            spread = (BOUND - LINEAR_UP_TO) / max(BOUND - size, 1e-9)
            octaves = 2 * (spread - 1)  # the one from 4 to 8 is 4 long
            observation[i] = math.copysign(min(LINEAR_UP_TO + 4 * octaves, BOUND), observation[i])
