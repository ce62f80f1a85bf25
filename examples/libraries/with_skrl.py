"""skrl's PPO on the fast batch, without masks."""

import gymnasium as gym
from skrl.envs.wrappers.torch import wrap_env
from skrl.utils.runner.torch import Runner

env = wrap_env(gym.make_vec("pinch_env:PinchingAntenna-v0", 16, autoreset_mode="SameStep"))
net = {"network": [{"name": "net", "input": "OBSERVATIONS", "layers": [64], "activations": "relu"}]}
models = {
    "policy": {"class": "CategoricalMixin", "output": "ACTIONS", **net},
    "value": {"class": "DeterministicMixin", "output": "ONE", **net},
}
config = {
    "models": {"separate": True, **models},
    "memory": {"class": "RandomMemory", "memory_size": -1},
    "agent": {"class": "PPO", "rollouts": 64},
    "trainer": {"class": "SequentialTrainer", "timesteps": 192},
}
Runner(env, config).run()
