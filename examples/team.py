"""Trains one network that the agents of both waveguides share, with SuperSuit and SB3's PPO.

It needs the extras `train` and `multiagent`, and `pip install supersuit`.
"""

import numpy as np
import supersuit
from stable_baselines3 import PPO

from pinch_baselines import evaluate
from pinch_env import parallel_env

room = {"n_antennas": 6, "observation": "relative", "max_steps": 8}
team = parallel_env("PinchingAntenna-v0", **room)
agents = supersuit.pettingzoo_env_to_vec_env_v1(team)
env = supersuit.concat_vec_envs_v1(agents, 8, base_class="stable_baselines3")
model = PPO("MlpPolicy", env, n_steps=64, batch_size=256, gamma=0).learn(50_000)


def together(observation):
    """Each agent sees the observation and its own number. Their actions go end to end."""
    seen = np.array([np.append(observation, own) for own in np.eye(2)], np.float32)
    return model.predict(seen, deterministic=True)[0].ravel()


system = {"action": "all", "association": "strongest", **room}
print(evaluate([together, "nearest"], split="validation", n_drops=20, **system))
