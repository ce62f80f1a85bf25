"""The inner loops of `elementwise`."""

from pinch_env.kernels import (
    Candidate,
    Complexes,
    Floats,
    SlidingKnown,
    SlidingTask,
    add_links,
    clear,
    copy_into,
    fill_channel,
    inline_kernel,
    kernel,
    load_context,
    score_channels,
)

REFINEMENTS = 6  # tries beside the best point of a grid


@kernel
def sweep_coordinates(
    known: SlidingKnown,
    task: SlidingTask,
    candidate: Candidate,
    positions: Floats,
    controls: Floats,
    low: Floats,
    high: Floats,
    n_points: int,
    shifts: Floats,
    rest: Complexes,
) -> float:
    """Move each antenna in turn to its best point between its neighbours, and then each control.

    There is one sweep for each of `shifts`, which offsets the grid by that share of its step.
    Return the score.
    """
    believed = known.believed
    load_context(candidate, task.candidate_rules, known.context)
    copy_into(controls, candidate.controls)
    geometry = task.geometry
    (n_waveguides, n_antennas) = positions.shape
    for k in range(n_waveguides):
        fill_channel(geometry, believed, k, positions[k], candidate.channel[k])
    best = score_channels(candidate, task, known, believed, positions)
    for shift in shifts:
        for k in range(n_waveguides):
            own = positions[k]
            channel = candidate.channel[k]
            for m in range(n_antennas):
                left = max(low[k, m], own[m - 1] + task.spacing) if m else low[k, m]
                right = (
                    min(high[k, m], own[m + 1] - task.spacing) if m + 1 < n_antennas else high[k, m]
                )
                clear(rest)
                for other in range(n_antennas):
                    if other != m:
                        add_links(geometry, believed, k, other, own[other], rest)
                step = (right - left) / n_points
                for i in range(n_points + REFINEMENTS):
                    x = left + (i + shift) * step
                    if i >= n_points:
                        fine_step = min(step, geometry.wavelength / 8)
                        x = _beside(own[m], fine_step, i, n_points, left, right)
                    copy_into(rest, channel)
                    add_links(geometry, believed, k, m, x, channel)
                    kept = own[m]
                    own[m] = x
                    score = score_channels(candidate, task, known, believed, positions)
                    if score > best and left <= right:
                        best = score
                    else:
                        own[m] = kept
                fill_channel(geometry, believed, k, own, channel)
        for c in range(len(controls)):
            step = 2 / n_points
            for i in range(n_points + REFINEMENTS):
                value = -1 + (i + shift) * step
                if i >= n_points:
                    value = _beside(controls[c], step, i, n_points, -1.0, 1.0)
                candidate.controls[c] = value
                score = score_channels(candidate, task, known, believed, positions)
                if score > best:
                    best = score
                    controls[c] = value
            candidate.controls[c] = controls[c]
    return best


@inline_kernel
def _beside(best: float, step: float, i: int, n_points: int, low: float, high: float) -> float:
    """The i-th try, once the grid is done: to either side of the best, in ever smaller steps."""
    side = step / 3 ** (1 + (i - n_points) // 2)
    return float(min(max(best + (side if i % 2 else -side), low), high))
