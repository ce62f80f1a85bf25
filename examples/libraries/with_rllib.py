"""RLlib's PPO, with the mask inside the observation.

It joins a Ray cluster that is running. On Linux, this starts one that stays on your machine:

    python scripts/isolated_ray.py examples/libraries/with_rllib.py
"""

import gymnasium as gym
import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

from pinch_env import PinchingAntennaEnv


def masked(config):
    env = PinchingAntennaEnv(config)
    spaces = {
        "action_mask": gym.spaces.Box(0, 1, (env.action_space.n,)),
        "observations": env.observation_space,
    }

    def both(seen):
        return {"action_mask": env.action_masks().astype("f4"), "observations": seen}

    return gym.wrappers.TransformObservation(env, both, gym.spaces.Dict(spaces))


ray.init(address="auto")
ray.tune.register_env("pinch", masked)
config = (
    PPOConfig().environment("pinch", env_config={"power": "exact"}).env_runners(num_env_runners=0)
)
config.rl_module(rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule))
print(
    config.training(train_batch_size=256, num_epochs=1)
    .build_algo()
    .train()["env_runners"]["episode_return_mean"]
)
