"""Channels, schemes and objectives that read every field of their views.

They are written in loops, which compile fastest.
"""

import numpy as np

from pinch_env import Channel, Objective, Scheme


def plain_sum(view):
    channels = np.zeros(view.links.shape[::2], np.complex128)
    for k, m, r in np.ndindex(view.links.shape):
        if view.active[k, m]:
            channels[k, r] += view.links[k, m, r] / np.sqrt(view.active[k].sum())
    return channels


def shaded(view, share=0.3):
    """Each lit antenna takes a share of what reaches it, and far links are often weakened."""
    channels = np.zeros(view.links.shape[::2], np.complex128)
    for k, r in np.ndindex(channels.shape):
        left = 1 + 0.5 * view.controls.sum()
        for m in range(view.links.shape[1]):
            if view.active[k, m]:
                x, y, height = view.antennas_m[k, m]
                far = abs(x - view.receivers_m[r, 0]) + 2 * abs(y - view.receivers_m[r, 1])
                factor = 1 if view.draws[k, m, r] < height / (height + far) else 0.2
                channels[k, r] += view.links[k, m, r] * np.sqrt(left * share) * factor
                left *= 1 - share
    return channels


def backlog(view):
    queues = view.state.copy()
    for n in range(len(queues)):
        queues[n] = max(queues[n] - view.rates[n], 0) + 3 * view.draws[n]
    return -queues.sum(), queues


def no_backlog(settings):
    return np.zeros(settings.n_users)


def per_watt(view):
    watts = view.power_w.sum() + 0.001 * view.active.sum() + 0.01 + 0.01 * view.power[0]
    return view.rates.sum() / watts + view.antennas_m[0, -1].sum()


def lucky(view):
    """Users take turns, and the draws, places and controls all cost some rate."""
    n_users = len(view.assignment)
    rates = np.zeros(n_users)
    for n in range(n_users):
        k = view.assignment[n]
        far = (
            np.abs(view.receivers_m[n] - view.antennas_m[k, 0, :2]).sum() + view.receivers_m[-1, 0]
        )
        cost = 3 + view.draws[n % 2] + view.active.sum() + abs(far) + view.controls.sum()
        rates[n] = np.log2(1 + abs(view.channels[k, n]) ** 2) / cost
    return rates, np.full(n_users, 1 / n_users)


TUNED = Channel(shaded, n_controls=1)
QUEUES = Objective(backlog, state=no_backlog, n_draws=8, weighted=True)
PER_WATT = Objective(per_watt)
LUCKY = Scheme(lucky, n_draws=2)
