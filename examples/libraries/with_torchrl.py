"""A rollout in TorchRL, whose transform `ActionMask` keeps to allowed actions."""

from torchrl.data import Binary
from torchrl.envs import ActionMask, GymEnv, TransformedEnv, default_info_dict_reader

env = GymEnv("pinch_env:PinchingAntenna-v0", categorical_action_encoding=True)
env.set_info_dict_reader(default_info_dict_reader(["action_mask"], [Binary(57, dtype=bool)]))
print(TransformedEnv(env, ActionMask()).rollout(64)["next", "reward"].mean())
