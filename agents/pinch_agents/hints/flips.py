"""The hint `flips`: where two or three toggles lead, by the partial score of `beam` and `contrast`.

Its inverse is a waveguide's signal at the users that it should serve, over noise plus its leak at
those that it should spare. Under the sum rate only the leaders count, and otherwise all do.
"""

import numpy as np

from pinch_agents.hints.memory import Memory
from pinch_baselines.search.teams import FAINT, list_users
from pinch_env.kernels import (
    FLOATS,
    NOBODY,
    Lanes,
    Task,
    Workspace,
    bounded,
    callback,
    clear,
    filled,
    has_new_links,
    if_less,
    inline_kernel,
    lane,
    load,
    maximum,
    rough_log2,
    store,
    strongest_member,
    toggle_action,
    toggle_sign,
)

# The best ratio after 1, 2 and 3 flips, over the present one and then over the record.
COLUMNS = (*(f"{kind}_{n}" for kind in ("flips", "record") for n in (1, 2, 3)), "of_record")
MOST_ANTENNAS_FOR_THREE = 128
REAL, IMAG = range(2)


@callback
def flips(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    """Write the best ratios that each toggle can lead to."""
    known = memory.known
    config = memory.known.config
    n_waveguides, n_antennas = config.active.shape
    is_new = has_new_links(task.geometry, known.steps) or memory.has_new_links
    memory.has_new_links = False
    for n in range(len(memory.team)):
        k = config.assignment[n]
        leader = memory.leaders[k]
        if leader == NOBODY or config.assignment[leader] != k:
            leader = strongest_member(known.beam_gain, config.assignment, k)
        counts = memory.needs_everyone or n == leader
        is_new |= memory.team[n] != (k if counts else NOBODY)
        memory.team[n] = k if counts else NOBODY
    for k in range(n_waveguides):
        if config.n_members[k] == 0:
            continue
        has_changed = is_new
        for m in range(n_antennas):
            has_changed |= memory.active[k, m] != config.active[k, m]
            memory.active[k, m] = config.active[k, m]
        _lay_out(memory, k)
        present = lane(_ratios(memory, k, n_antennas, n_antennas, n_antennas, False), 0)
        if has_changed:
            _look_ahead(memory, k)
        record = memory.record[k] = present if is_new else max(memory.record[k], present)
        for m in range(n_antennas):
            row = memory.rows[toggle_action(config, k, m)]
            for depth in range(3):
                row[first_column + depth] = _shown(memory.ratio[k, depth, m], present)
                row[first_column + 3 + depth] = _shown(memory.ratio[k, depth, m], record)
            row[first_column + 6] = _shown(present, record)


@inline_kernel
def _shown(ratio: float, reference: float) -> np.float32:
    """Scale a ratio's logarithm so that it is finer near zero, where the choice is made."""
    bits = rough_log2(np.float32((ratio + 1e-6) / (reference + 1e-6)))
    return bounded(np.float32(4 * bits / (1 + abs(bits))))


@inline_kernel
def _lay_out(memory: Memory, k: int) -> None:
    """Write what each flip adds to each user's channel. A last entry adds nothing."""
    config = memory.known.config
    steps = memory.steps
    memory.n_served, memory.n_counted = list_users(memory.team, k, memory.counted)
    for j in range(memory.n_counted):
        n = memory.counted[j]
        for m in range(config.active.shape[1]):
            sign = toggle_sign(config, k, m)
            link = config.links[k, m, n]
            steps[j, REAL, m] = sign * link.real
            steps[j, IMAG, m] = sign * link.imag
            memory.signs[m] = sign
        channel = config.channel[k, n]
        memory.channels[j, REAL] = channel.real
        memory.channels[j, IMAG] = channel.imag


@inline_kernel
def _ratios(memory: Memory, k: int, a: int, b: int, c: int, must_flip: bool) -> Lanes:
    """Return the ratios after flips a, b and, in each lane, one from c on. 0 is impossible."""
    steps = memory.steps
    signs = memory.signs
    sign = load(memory.signs, c)
    count = sign + (memory.known.config.n_active[k] + signs[a] + signs[b])
    weakness = filled(np.float32(0))
    leak = count
    for j in range(memory.n_counted):
        before = memory.channels[j]
        real = load(steps, j, REAL, c) + (before[REAL] + steps[j, REAL, a] + steps[j, REAL, b])
        imag = load(steps, j, IMAG, c) + (before[IMAG] + steps[j, IMAG, a] + steps[j, IMAG, b])
        gain = FAINT + real * real + imag * imag
        if j < memory.n_served:
            weakness += 1 / gain
        else:
            leak += gain
    ratios = if_less(count, 0.5, 0, 1 / (weakness * maximum(leak, 0.5)))
    return if_less(sign * sign, 0.5, 0, ratios) if must_flip else ratios


@inline_kernel
def _look_ahead(memory: Memory, k: int) -> None:
    """Try every set of up to three flips once, and credit each of its antennas."""
    none = n_antennas = memory.ratio.shape[2]
    best = memory.best_lanes
    best_last = memory.best_last
    clear(best)
    clear(best_last)
    for depth in range(3):
        if depth == 0:
            _try_last_flips(memory, k, none, none, 0)
        for b in range(n_antennas if depth else 0):
            if depth == 1:
                store(
                    maximum(load(best, b, 0), _try_last_flips(memory, k, none, b, b + 1)),
                    best,
                    b,
                    0,
                )
            for a in range(b if depth == 2 and n_antennas <= MOST_ANTENNAS_FOR_THREE else 0):
                found = _try_last_flips(memory, k, a, b, b + 1)
                store(maximum(load(best, a, 0), found), best, a, 0)
                store(maximum(load(best, b, 0), found), best, b, 0)
        for m in range(n_antennas):
            highest = best_last[m]
            for each in best[m]:
                highest = max(highest, each)
            memory.ratio[k, depth, m] = highest


@inline_kernel
def _try_last_flips(memory: Memory, k: int, a: int, b: int, first: int) -> Lanes:
    found = filled(np.float32(0))
    n_antennas = memory.ratio.shape[2]
    for c in range(first, n_antennas, FLOATS):
        ratios = _ratios(memory, k, a, b, c, True)
        store(maximum(load(memory.best_last, c), ratios), memory.best_last, c)
        found = maximum(found, ratios)
    memory.evaluations += n_antennas - first
    return found
