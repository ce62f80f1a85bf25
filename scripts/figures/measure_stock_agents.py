"""Measures why SB3's stock agents fail, for the page on training.

python scripts/figures/measure_stock_agents.py
"""

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from pinch_agents import MaskableRowPolicy, PinchingAntennaVecEnv
from pinch_baselines import evaluate

ID = "pinch_env:PinchingAntenna-v0"
STEPS = 300_000
TUNED = {"n_steps": 64, "batch_size": 512, "n_epochs": 2, "learning_rate": 3e-3, "seed": 0}


def masked(policy, reward):
    return MaskablePPO(policy, PinchingAntennaVecEnv(64, reward=reward), **TUNED)


MODELS = {
    "stock PPO": lambda: PPO("MlpPolicy", gymnasium.make(ID), seed=0),
    "stock DQN": lambda: DQN("MlpPolicy", gymnasium.make(ID), buffer_size=100_000, seed=0),
    "MLP, mask, best_gain": lambda: masked("MlpPolicy", "best_gain"),
    "shared network, mask, sum_rate": lambda: masked(MaskableRowPolicy, "sum_rate"),
    "shared network, mask, best_gain": lambda: masked(MaskableRowPolicy, "best_gain"),
}

if __name__ == "__main__":
    torch.set_num_threads(1)
    for name, make in MODELS.items():
        model = make().learn(STEPS)
        for sample in (False,) if isinstance(model, DQN) else (False, True):
            report = evaluate({name: model, "random": "random"}, split="validation", sample=sample)
            print(report, end="\n\n", flush=True)
