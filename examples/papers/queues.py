"""Eight queues, near the load that the paper's room can carry: who keeps them short, how fast?"""

import tempfile

import gymnasium
import matplotlib.pyplot as plt
import numpy as np

from pinch_agents import Recipe, load, train
from pinch_baselines import evaluate, in_one_action, make_policy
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


BUDGETS = {
    "agent": (8, 16, 32, 64, 128),
    "tabu": (400, 1000, 3000, 10_000),
    "beam": (10_000, 100_000, 400_000, 1_600_000),
}


def run(steps=400_000, n_drops=100, budgets=BUDGETS):
    with tempfile.TemporaryDirectory() as folder:
        train(Recipe(env=ROOM, steps=steps, validation_drops=8), folder)
        agent = load(folder)
    rows = {"fixed": Fixed(), "greedy": "greedy"}
    for name, sizes in budgets.items():
        for size in sizes:
            label = f"{name}@{size}"
            rows[label] = in_one_action(agent, size) if name == "agent" else label
    report = evaluate(rows, n_drops=n_drops, reward=backlog, **ROOM)

    curves = {}
    for row in rows:
        bits, ms = report.estimates(row)["episode_return"], 1e3 * report[row].decision_seconds
        curves.setdefault(row.partition("@")[0], []).append((ms, bits.mean, bits.margin))
        print(f"{row}: {bits.mean:.2f} ± {bits.margin:.2f} bits, {ms:.2f} ms")
    figure, axes = plt.subplots(figsize=(5, 3.5), layout="constrained")
    # It searches once, before the first step.
    axes.axhline(curves.pop("fixed")[0][1], color="grey", linestyle=":", label="fixed")
    for (name, points), marker in zip(curves.items(), "Dos^", strict=False):
        axes.errorbar(*zip(*points, strict=True), marker=marker, markersize=4, label=name)
    axes.set(xscale="log", xlabel="time for a decision (ms)", ylabel="a user's mean backlog (bits)")
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower left")
    figure.savefig("queues.png", dpi=150)
    return report


if __name__ == "__main__":
    run()
