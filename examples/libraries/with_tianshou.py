"""Tianshou's DQN, which reads the mask from the observation's key `mask`."""

import gymnasium as gym
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

env = gym.make("pinch_env:PinchingAntenna-v0")
net = Net(
    state_shape=env.observation_space.shape, action_shape=env.action_space.n, hidden_sizes=[64]
)
policy = DiscreteQLearningPolicy(model=net, action_space=env.action_space, eps_training=0.1)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3))
masked = gym.wrappers.TransformObservation(
    env, lambda seen: {"obs": seen, "mask": env.unwrapped.action_masks()}, None
)
collector = Collector(
    dqn, DummyVectorEnv([lambda: masked]), VectorReplayBuffer(1000, 1), exploration_noise=True
)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=256,
        collection_step_num_env_steps=64,
    )
)
print(collector.buffer[:].info.invalid_action.sum(), "masked actions")
