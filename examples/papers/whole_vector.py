"""PPO sets the whole on/off vector in each slot, for users who walk, against three searches."""

from stable_baselines3 import PPO

from pinch_agents import PinchingAntennaVecEnv
from pinch_baselines import evaluate

ROOM = {"observation": "relative", "power": "exact"}


def trained(steps, n_envs):
    env = PinchingAntennaVecEnv(n_envs, "pinch_env:PinchingAntennaSlots-v0", **ROOM)
    learning = {"n_steps": 32, "batch_size": 4 * n_envs, "n_epochs": 4, "seed": 0}
    # No action changes a later slot, so there is nothing to discount.
    model = PPO("MlpPolicy", env, lambda left: 3e-3 * left, gamma=0, **learning)
    model.policy.action_net.bias.data.fill_(-3)  # from half of the antennas on, it learns less
    return model.learn(steps)


def run(steps=1_000_000, n_envs=256, n_drops=100):
    rows = {"PPO": trained(steps, n_envs), "cg": "cg", "lone": "lone", "beam": "beam"}
    report = evaluate(rows, "slots", n_drops=n_drops, **ROOM)
    report.plot_scores(against="decision_seconds").figure.savefig("whole_vector.png")
    return report


if __name__ == "__main__":
    print(run())
