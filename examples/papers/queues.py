"""Eight queues, near the load that the paper's room can carry: who keeps them short, how fast?"""

import tempfile

import gymnasium
import matplotlib.pyplot as plt
import numpy as np

from pinch_agents import Recipe, load, train
from pinch_baselines import Variant, evaluate, make_policy
from pinch_env import Objective


def max_weight(view, bits=4.4):
    """A packet reaches each user in half of the steps. The divisor only keeps the scale."""
    served = np.minimum(view.state, view.rates)
    queues = view.state - served + bits * (view.draws < 0.5)
    return (view.state * served).sum() / (1 + view.state.mean()), queues


QUEUES = Objective(max_weight, state=np.zeros(8), n_draws=8, weighted=True)
WHOLE = {"action": "all", "association": "strongest"}
ROOM = WHOLE | {"objective": QUEUES, "max_steps": 100}


def backlog(previous, info):
    return info["state"].mean() / ROOM["max_steps"]


class Fixed:
    """It keeps the antennas with the highest lowest rate. Power still follows the queues."""

    def reset(self, env):
        fair = gymnasium.make("pinch_env:PinchingAntenna-v0", objective="max_min", **WHOLE)
        observation, _ = fair.reset(options={"users": env.unwrapped.knowledge().users})
        search = make_policy("contrast")
        search.reset(fair)
        self.action = search.act(observation)

    def act(self, observation):
        return self.action


def run(steps=300_000, n_drops=100):
    learning = {"steps": steps, "gamma": 0.97, "reward_scale": 0.1, "validation_drops": 8}
    with tempfile.TemporaryDirectory() as folder:
        train(Recipe(env=ROOM | {"action": "one", "reward": "score"}, **learning), folder)
        agent = Variant(load(folder), action="one")
    rows = {"fixed": Fixed(), "agent": agent, "greedy": "greedy", "beam": "beam"}
    report = evaluate(rows, n_drops=n_drops, reward=backlog, **ROOM)
    figure, axes = plt.subplots(figsize=(5, 3.5), layout="constrained")
    for name in rows:
        bits, ms = report.estimates(name)["episode_return"], 1e3 * report[name].decision_seconds
        if name == "fixed":  # it searches once, before the first step
            axes.axhline(bits.mean, color="grey", linestyle=":", label=name)
        else:
            axes.errorbar(ms, bits.mean, bits.margin, fmt="o", label=name)
        print(f"{name}: {bits.mean:.2f} ± {bits.margin:.2f} bits, {ms:.2f} ms")
    axes.set(xscale="log", xlabel="time for a decision (ms)", ylabel="a user's mean backlog (bits)")
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower left")
    figure.savefig("queues.png", dpi=150)
    return report


if __name__ == "__main__":
    run()
