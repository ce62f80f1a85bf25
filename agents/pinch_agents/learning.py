"""What can learn each action mode, and with which defaults."""

from typing import Any, NamedTuple

from pinch_baselines.benchmark.one_action import DECISION_STEPS
from pinch_env.internal import SLIDING, TOGGLING, WHOLE


class Learning(NamedTuple):
    """One way to learn an action mode. The first algorithm and network are the defaults."""

    algorithms: tuple[str, ...]
    networks: tuple[str, ...]
    defaults: dict[str, Any]  # beyond `COMMON`
    rewards: tuple[str, str]  # for an episode that scores its best state, and its mean
    refuses: tuple[str, ...] = ()  # the settings that mean nothing here


ONE_BY_ONE = Learning(
    ("maskable-ppo", "ppo", "dqn"), ("rows", "mlp"), {}, ("best_gain", "delta"), ("decision_steps",)
)
ON_A_COPY = Learning(  # on which the network toggles, before it answers in one action
    ONE_BY_ONE.algorithms, ("rows",), {"decision_steps": DECISION_STEPS}, ("best_gain", "best_gain")
)
IN_ONE_SHOT = Learning(
    ("ppo", "sac", "td3"),
    ("mlp",),
    {"width": 64, "epochs": 4, "gamma": 0.0, "entropy": 0.0, "reward_scale": 0.1},
    ("score", "score"),
    ("sample", "decision_steps"),
)
BY_SLIDING = Learning(
    ("ppo", "sac", "td3"),
    ("mlp", "pairs", "picks"),
    {"width": 64, "epochs": 5, "gamma": 0.9, "entropy": 0.0, "reward_scale": 0.1},
    ("score", "score"),
    ("sample", "idle_penalty", "decision_steps"),
)
LEARNING = {TOGGLING: [ONE_BY_ONE], WHOLE: [ON_A_COPY, IN_ONE_SHOT], SLIDING: [BY_SLIDING]}
COMMON = {
    "width": 48,
    "batch_size": 512,
    "epochs": 2,
    "gamma": 0.99,
    "entropy": 0.01,
    "reward_scale": 1.0,
    "n_envs": 64,
    "rollout_steps": 64,
    "gae_lambda": 0.9,
}
FOR_RELATIVE = {
    "n_envs": 256,
    "rollout_steps": 32,
    "batch_size": 1024,
    "gamma": 0.92,
    "gae_lambda": 0.8,
    "learning_rate": 1e-3,
}
FOR_OFF_POLICY = {"width": 256, "batch_size": 256, "epochs": 32}
ONLY_FOR = {
    "sample": "agents that toggle antennas one by one",
    "idle_penalty": "agents that toggle antennas one by one",
    "decision_steps": "agents of the network 'rows' under action='all'",
}
