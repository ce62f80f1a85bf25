"""After arXiv 2502.05917: each lit antenna radiates a share of the power that reaches it."""

import gymnasium
import numpy as np

from pinch_baselines import from_solver, make_policy, sweep

ROOM = {"action": "all", "association": "strongest", "power": "exact", "max_steps": 1}


def coupled(view, share=0.2):
    channels = np.zeros(view.links.shape[::2], np.complex128)
    for k in range(len(channels)):
        left = 1.0
        for m in np.flatnonzero(view.active[k]):  # from the feed on
            channels[k] += np.sqrt(share * left) * view.links[k, m]
            left *= 1 - share
    return channels


def unaware(room):
    """The antennas that `beam` would light if they shared the power equally."""
    env, beam = gymnasium.make("pinch_env:PinchingAntenna-v0", **ROOM), make_policy("beam")
    observation, _ = env.reset(options={"users": room.users})
    beam.reset(env)
    return env.step(beam.act(observation))[-1]["active"]


def run(n_drops=100, shares=(0.05, 0.1, 0.2, 0.4)):
    rows = {"beam, unaware": from_solver(unaware)}
    rows |= {name: name for name in ("greedy", "anneal@3600", "anneal@100000", "beam")}
    result = sweep(rows, {"channel.share": shares}, n_drops=n_drops, channel=coupled, **ROOM)
    result.plot(hide=["cg"]).figure.savefig("coupling.png")
    return result


if __name__ == "__main__":
    print(run())
