"""Our networks as policies of MaskablePPO, PPO and DQN. `policy_kwargs` go to the network."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from pinch_agents.networks.network import PairNetwork, PickNetwork, RowNetwork
from pinch_env.kernels import Bools

NETWORK_KEYWORDS = ("observation", "width", "n_hints", "compiled")
PAIR_LOG_STD = -3.5  # a target wavers by 3% of half the room
Masks = Bools | Tensor | None
MASKED = -1e8  # as in SB3


class _ActorCritic(nn.Module):
    """The interface of SB3's `MlpExtractor`."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        scores, values = self.network(observations)
        return scores, values

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[1]


class _TakesNetworkKeywords:
    def __init__(self, *args: object, **keywords: Any) -> None:
        self.network_keywords = {n: keywords.pop(n) for n in NETWORK_KEYWORDS if n in keywords}
        super().__init__(*args, **keywords)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited: dict[str, Any] = super()._get_constructor_parameters()  # type: ignore[misc]
        return inherited | self.network_keywords

    def with_spaces(self: Any, observation_space: object, action_space: object) -> Any:
        """Copy the policy for a system of another size.

        Args:
            observation_space: That system's.
            action_space: That system's.

        Returns:
            A policy with the same weights.
        """
        spaces = {"observation_space": observation_space, "action_space": action_space}
        with torch.random.fork_rng(devices=[]):  # leaves the caller's random numbers alone
            twin = type(self)(**self._get_constructor_parameters() | spaces)
        twin.load_state_dict(self.state_dict())
        return twin


def _build_actor_critic(
    policy: Any, lr_schedule: Schedule, kind: type[nn.Module] = RowNetwork
) -> None:
    policy.mlp_extractor = _ActorCritic(kind(**policy.network_keywords))
    policy.action_net = nn.Identity()
    policy.value_net = nn.Identity()
    policy.optimizer = policy.optimizer_class(
        policy.parameters(), lr=lr_schedule(1), **policy.optimizer_kwargs
    )


class MaskableRowPolicy(_TakesNetworkKeywords, MaskableActorCriticPolicy):
    """Our network for `MaskablePPO(MaskableRowPolicy, env)`.

    Its two methods for training normalise the scores once, where SB3's do so three times.

    Args:
        *args: Those that SB3 passes.
        **keywords: The same, and from `policy_kwargs` those of `RowNetwork`.
    """

    _build = _build_actor_critic

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: Masks = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Choose actions for a rollout.

        Args:
            obs: (B, size) observations.
            deterministic: Whether to take the best actions, and not to sample.
            action_masks: (B, A) True for the actions that are allowed.

        Returns:
            The actions, the values and the actions' log probabilities.
        """
        log_probabilities, values = self._outputs(obs, action_masks)
        noise = 0 if deterministic else torch.rand_like(log_probabilities).log_().neg_().log_()
        actions = (log_probabilities - noise).argmax(1)  # Gumbel's way to sample
        return actions, values, log_probabilities.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Masks = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Rate actions that were taken, for an update.

        Args:
            obs: (B, size) observations.
            actions: (B,) the actions.
            action_masks: (B, A) True for the actions that were allowed.

        Returns:
            The values, the actions' log probabilities and the entropies.
        """
        log_probabilities, values = self._outputs(obs, action_masks)
        entropy = -(log_probabilities.softmax(1) * log_probabilities).sum(1)
        return values, log_probabilities.gather(1, actions.long().view(-1, 1))[:, 0], entropy

    def _outputs(self, obs: Tensor, masks: Masks) -> tuple[Tensor, Tensor]:
        scores, values = self.mlp_extractor(self.pi_features_extractor(obs.float()))
        if masks is not None:
            allowed = torch.as_tensor(masks, dtype=torch.bool, device=scores.device)
            scores = torch.where(allowed.reshape(scores.shape), scores, MASKED)
        return scores.log_softmax(1), values


class RowPolicy(_TakesNetworkKeywords, ActorCriticPolicy):
    """Our network for `PPO(RowPolicy, env)`.

    Args:
        *args: Those that SB3 passes.
        **keywords: The same, and from `policy_kwargs` those of `RowNetwork`.
    """

    _build = _build_actor_critic


class PairPolicy(_TakesNetworkKeywords, ActorCriticPolicy):
    """`PPO(PairPolicy, env)`, where antennas slide. One spread of noise serves all antennas."""

    def _build(self, lr_schedule: Schedule) -> None:
        self.log_std = nn.Parameter(torch.full((1,), PAIR_LOG_STD))
        _build_actor_critic(self, lr_schedule, PairNetwork)


class PickPolicy(_TakesNetworkKeywords, ActorCriticPolicy):
    """For PPO in an environment whose actions are `action_maps.Picks`."""

    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule, PickNetwork)


class _RowQNetwork(QNetwork):
    def forward(self, obs: PyTorchObs) -> Tensor:
        advantages, value = self.q_net(self.extract_features(obs, self.features_extractor))
        return torch.add(value, advantages - advantages.mean(1, keepdim=True))


class RowQPolicy(_TakesNetworkKeywords, DQNPolicy):
    """Our network for `DQN(RowQPolicy, env)`, with its two outputs as duelling heads.

    Args:
        *args: Those that SB3 passes.
        **keywords: The same, and from `policy_kwargs` those of `RowNetwork`.
    """

    def make_q_net(self) -> QNetwork:
        """Build one Q-network, as SB3 does for the policy and for its target.

        Returns:
            The network.
        """
        q_network = _RowQNetwork(**self._update_features_extractor(self.net_args))
        q_network.q_net = nn.Sequential(RowNetwork(**self.network_keywords))
        return q_network.to(self.device)
