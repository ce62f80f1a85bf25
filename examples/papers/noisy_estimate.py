"""NOMA takes its order and power from a noisy estimate, and is paid on the true channel."""

import gymnasium
import numpy as np

from pinch_baselines import Variant, from_solver, make_policy, sweep
from pinch_env import Scheme

ROOM = {"action": "all", "max_steps": 4}


def on_an_estimate(view, error=1.0, margin=0.0):
    """The paper's rule, for a target of 0.1 plus a margin. `error` is a power, over the noise."""
    sizes, turns = view.draws.reshape(2, *view.channels.shape)
    estimate = view.channels + np.sqrt(-error * np.log1p(-sizes)) * np.exp(2j * np.pi * turns)
    believed, true = inverse_sinrs(estimate), inverse_sinrs(view.channels)
    target = 2 ** (0.1 * (1 + margin)) - 1
    rates, power = np.zeros(len(view.assignment)), np.zeros(len(view.assignment))
    for k in range(len(true)):
        members = np.flatnonzero(view.assignment == k)
        order, left = members[np.argsort(-believed[k][members])], 1.0
        for i, n in enumerate(order):
            needed = target * (left + believed[k, n]) / (1 + target)
            power[n] = left if n == order[-1] else min(needed, left)
            left -= power[n]
            rates[n] = np.log2(1 + power[n] / (left + true[k][order[i:]].max()))  # all decode it
    return rates, power


def inverse_sinrs(channels):
    heard = np.abs(channels) ** 2
    return (1 + heard.sum(0) - heard) / np.maximum(heard, 1e-30)


def beams_pattern(room):
    env, beam = gymnasium.make("pinch_env:PinchingAntenna-v0", **ROOM), make_policy("beam")
    observation, _ = env.reset(options={"users": room.users})
    beam.reset(env)
    info = env.step(beam.act(observation))[-1]
    return info["assignment"], info["active"]


def run(n_drops=100, margins=(0.0, 0.05, 0.1, 0.2, 0.3, 0.5), errors=(0.0, 0.1, 1.0, 10.0)):
    policy, scheme = from_solver(beams_pattern), Scheme(on_an_estimate, n_draws=2 * 2 * 8)
    rows = {f"error {each:g}": Variant(policy, **{"scheme.error": each}) for each in errors}
    result = sweep(rows, {"scheme.margin": margins}, n_drops=n_drops, scheme=scheme, **ROOM)
    result.plot(hide=["cg"]).figure.savefig("noisy_estimate.png")
    return result


if __name__ == "__main__":
    print(run())
