"""Learns from a baseline before PPO, which also labels the states that the learner reaches.

That is DAgger (arXiv 1011.0686). The teacher plays alongside, on fresh drops, and its share of the
actions falls from all to none.
"""

import copy
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from gymnasium.spaces import MultiBinary, MultiDiscrete
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor

from pinch_agents.action_maps import action_map_of
from pinch_agents.hints.hints import Hints
from pinch_agents.policies import MASKED
from pinch_agents.recipe import Recipe
from pinch_agents.training.learners import action_scores, actor_outputs
from pinch_agents.training.slots import training_batch
from pinch_baselines.policies.planner import Planner
from pinch_baselines.policies.registry import make_policy
from pinch_baselines.policy import Baseline
from pinch_env import Settings
from pinch_env.internal import BaseVectorEnv, knowledge_of
from pinch_env.kernels import Bools, Floats32, Ints

MOST_KEPT_BYTES = 2**30
SAME_PLACE = 0.02  # of half the room: a target's error counts in full only beyond this


class Demonstrations(NamedTuple):
    """What the teacher would do in the states of some episodes."""

    observations: Tensor
    masks: Tensor
    labels: Tensor  # the share of each action, or the whole action


def imitate(recipe: Recipe, policy: BasePolicy, report: Callable[[int], None]) -> None:
    """Train the policy's actor. `report` is told the steps taken."""
    rng = np.random.default_rng(np.random.SeedSequence([recipe.seed, *b"imitation"]))
    frozen = _older_weights(policy) if recipe.imitation_trains == "new_hints" else []
    before = copy.deepcopy(policy) if recipe.start_from is not None and not frozen else None
    optimizer = torch.optim.Adam(policy.parameters())
    batches = [training_batch(recipe, settings) for settings in recipe.training_settings()]
    for batch in batches:
        batch.reset(seed=rng.integers(2**62, size=recipe.n_envs).tolist())
    turns = itertools.cycle(batches)
    buffer = list[Demonstrations]()
    steps = 0
    while steps < recipe.imitation_steps:
        batch = next(turns)
        done = steps / recipe.imitation_steps
        buffer.append(_collect(recipe, batch, policy, before, max(1 - 2 * done, 0), rng))
        while sum(data.observations.nbytes for data in buffer[1:]) > MOST_KEPT_BYTES:
            buffer.pop(0)
        optimizer.param_groups[0]["lr"] = recipe.peak_learning_rate * max(1 - done, 0.05)
        size = recipe.n_envs * batch.settings.episode_steps
        for _ in range(max(4 * recipe.epochs * size // recipe.batch_size, 1)):
            data = buffer[rng.integers(len(buffer))]
            if len(data.labels):
                chosen = torch.as_tensor(rng.integers(len(data.labels), size=recipe.batch_size))
                optimizer.zero_grad()
                _loss(
                    policy, Demonstrations(*(part[chosen].to(policy.device) for part in data))
                ).backward()  # type: ignore[no-untyped-call]
                for weights, is_frozen in frozen:
                    if weights.grad is not None:
                        weights.grad.masked_fill_(is_frozen, 0)
                optimizer.step()
        report(steps := steps + size)


def _older_weights(policy: BasePolicy) -> list[tuple[Tensor, Tensor]]:
    """Return each parameter, and which of it came from `start_from`. New columns are zero."""
    return [
        (
            weights,
            weights.any(dim=0)
            if name.endswith("embed.weight")
            else torch.ones_like(weights, dtype=torch.bool),
        )
        for name, weights in policy.named_parameters()
    ]


def _loss(policy: BasePolicy, data: Demonstrations) -> Tensor:
    if isinstance(policy.action_space, MultiBinary | MultiDiscrete):
        log_chances: Tensor = policy.get_distribution(data.observations).log_prob(data.labels)  # type: ignore[operator]
        return -log_chances.mean()
    outputs = actor_outputs(policy, data.observations)
    if not data.masks.shape[1]:
        return torch.nn.functional.smooth_l1_loss(outputs, data.labels, beta=SAME_PLACE)
    # Any labelled action is right. Cross-entropy would also want them all equally likely.
    chances = outputs.masked_fill(~data.masks, MASKED).log_softmax(1)
    return -(chances + data.labels.log()).logsumexp(1).mean()


def _collect(
    recipe: Recipe,
    batch: BaseVectorEnv,
    policy: BasePolicy,
    before: BasePolicy | None,
    teachers_share: float,
    rng: np.random.Generator,
) -> Demonstrations:
    """Play one episode in each row of a batch, and label its states."""
    settings = batch.settings
    observations, info = batch.reset()
    knowledge = knowledge_of(batch)
    teachers = [make_policy(recipe.imitate or "") for _ in range(recipe.n_envs)]
    for row, teacher in enumerate(teachers):
        teacher.begin(knowledge.of_row(row))
    hints = Hints(recipe.hints, knowledge) if recipe.hints else None
    parts = []
    action_map = action_map_of(recipe.network, settings)
    for _ in range(settings.episode_steps):
        seen = hints(observations) if hints else observations
        teacher_actions = np.array([teacher.act() for teacher in teachers])
        scores_of_learner = action_scores(policy, seen)
        follows = rng.random(len(seen)) < teachers_share
        if "action_mask" not in info:
            labels = action_map.choices_for(teacher_actions, seen).astype(np.float32)
            parts.append((seen, np.empty((len(seen), 0), bool), labels))
            learner_actions = action_map.actions(
                action_map.choose(scores_of_learner, None, rng), seen
            )
            actions = np.where(follows[:, None], teacher_actions, learner_actions)
        else:
            masks = info["action_mask"].astype(bool)
            labels, is_taught = _labels(settings, teacher_actions, masks, teachers)
            if before is not None:  # where the teacher has nothing to say, stay as before
                scores = torch.as_tensor(np.where(masks, action_scores(before, seen), MASKED))
                labels = np.where(is_taught[:, None], labels, scores.softmax(1).numpy())
            kept = is_taught | (before is not None)
            parts.append((seen[kept], masks[kept], labels[kept]))
            actions = np.where(
                follows & is_taught,
                teacher_actions,
                action_map.choose(scores_of_learner, masks, rng),
            )
        observations, *_, info = batch.step(actions)
    return Demonstrations(
        *(torch.as_tensor(np.concatenate(each)) for each in zip(*parts, strict=True))
    )


def _labels(
    settings: Settings, teacher_actions: Ints, masks: Bools, teachers: list[Baseline]
) -> tuple[Floats32, Bools]:
    """Return each action's share of the label, and which rows have one.

    Where only the best state counts, a teacher that holds has merely finished.
    """
    has_finished = (teacher_actions == settings.n_actions - 1) & (not settings.is_scored_by_mean)
    good = teacher_actions[:, None] == np.arange(settings.n_actions)
    for row, teacher in enumerate(teachers):
        if isinstance(teacher, Planner):  # its own order is arbitrary, and cannot be learned
            good[row] |= teacher.actions_on_the_way() & masks[row]
    labels = (good / good.sum(axis=1, keepdims=True)).astype(np.float32)
    return labels, masks[np.arange(len(teacher_actions)), teacher_actions] & ~has_finished
