"""Records the paper's game as a Minari data set, with the masks among its infos."""

import gymnasium as gym
import minari

from pinch_baselines import make_policy
from pinch_env import HotspotPlacement

env = minari.DataCollector(
    gym.make("pinch_env:PinchingAntenna-v0", placement=HotspotPlacement()), record_infos=True
)
policy, (observation, _) = make_policy("cg"), env.reset(seed=0)
policy.reset(env)
for _ in range(64):
    observation, *_ = env.step(policy.act(observation))
print(env.create_dataset("pinch/cg-v0").recover_environment().reset(seed=0)[1]["score"])
