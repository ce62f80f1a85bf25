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

from pinch_agents.hints.hints import Hints
from pinch_agents.policies import MASKED
from pinch_agents.recipe import Recipe
from pinch_agents.steering import steering_of
from pinch_agents.training.learners import action_scores, actor_outputs
from pinch_baselines.policies.planner import Planner
from pinch_baselines.policies.registry import make_policy
from pinch_baselines.policy import Baseline
from pinch_env import Settings
from pinch_env.internal import batch_of, knowledge_of
from pinch_env.kernels import Bools, Floats32, Ints

MOST_KEPT_BYTES = 2**30
SAME_PLACE = 0.02  # of half the room: a target's error counts in full only beyond this


class Lesson(NamedTuple):
    observations: Tensor
    masks: Tensor
    labels: Tensor  # the share of each action, or the whole action


def imitate(recipe: Recipe, policy: BasePolicy, report: Callable[[int], None]) -> None:
    """Train the policy's actor. `report` is told the steps taken."""
    rng = np.random.default_rng(np.random.SeedSequence([recipe.seed, *b"imitation"]))
    frozen = _older_weights(policy) if recipe.imitation_trains == "new_hints" else []
    before = copy.deepcopy(policy) if recipe.start_from is not None and not frozen else None
    optimizer = torch.optim.Adam(policy.parameters())
    systems = itertools.cycle(recipe.training_settings())
    lessons = list[Lesson]()
    steps = 0
    while steps < recipe.imitation_steps:
        settings = next(systems)
        done = steps / recipe.imitation_steps
        lessons.append(_collect(recipe, settings, policy, before, max(1 - 2 * done, 0), rng))
        while sum(lesson.observations.nbytes for lesson in lessons[1:]) > MOST_KEPT_BYTES:
            lessons.pop(0)
        optimizer.param_groups[0]["lr"] = recipe.peak_learning_rate * max(1 - done, 0.05)
        size = recipe.n_envs * settings.episode_steps
        for _ in range(max(4 * recipe.epochs * size // recipe.batch_size, 1)):
            lesson = lessons[rng.integers(len(lessons))]
            if len(lesson.labels):
                chosen = torch.as_tensor(rng.integers(len(lesson.labels), size=recipe.batch_size))
                optimizer.zero_grad()
                _loss(
                    policy, Lesson(*(part[chosen].to(policy.device) for part in lesson))
                ).backward()  # type: ignore[no-untyped-call]
                for weights, is_frozen in frozen:
                    if weights.grad is not None:
                        weights.grad.masked_fill_(is_frozen, 0)
                optimizer.step()
        report(steps := steps + size)


def _older_weights(policy: BasePolicy) -> list[tuple[Tensor, Tensor]]:
    """Each parameter, and which of it came from `start_from`. That left new columns at zero."""
    return [
        (
            weights,
            weights.any(dim=0)
            if name.endswith("embed.weight")
            else torch.ones_like(weights, dtype=torch.bool),
        )
        for name, weights in policy.named_parameters()
    ]


def _loss(policy: BasePolicy, lesson: Lesson) -> Tensor:
    if isinstance(policy.action_space, MultiBinary | MultiDiscrete):
        log_chances: Tensor = policy.get_distribution(lesson.observations).log_prob(lesson.labels)  # type: ignore[operator]
        return -log_chances.mean()
    outputs = actor_outputs(policy, lesson.observations)
    if not lesson.masks.shape[1]:
        return torch.nn.functional.smooth_l1_loss(outputs, lesson.labels, beta=SAME_PLACE)
    # Any labelled action is right. Cross-entropy would also want them all equally likely.
    chances = outputs.masked_fill(~lesson.masks, MASKED).log_softmax(1)
    return -(chances + lesson.labels.log()).logsumexp(1).mean()


def _collect(
    recipe: Recipe,
    settings: Settings,
    policy: BasePolicy,
    before: BasePolicy | None,
    teachers_share: float,
    rng: np.random.Generator,
) -> Lesson:
    """One episode in each row."""
    batch = batch_of(settings, recipe.n_envs, num_threads=recipe.threads)
    observations, info = batch.reset(seed=rng.integers(2**62, size=recipe.n_envs).tolist())
    room = knowledge_of(batch)
    teachers = [make_policy(recipe.imitate or "") for _ in range(recipe.n_envs)]
    for row, teacher in enumerate(teachers):
        teacher.begin(room.of_row(row))
    hints = Hints(recipe.hints, room) if recipe.hints else None
    parts = []
    steering = steering_of(recipe.network, settings)
    for _ in range(settings.episode_steps):
        seen = hints(observations) if hints else observations
        advice = np.array([teacher.act() for teacher in teachers])
        own = action_scores(policy, seen)
        follows = rng.random(len(seen)) < teachers_share
        if "action_mask" not in info:
            labels = steering.choices_for(advice, seen).astype(np.float32)
            parts.append((seen, np.empty((len(seen), 0), bool), labels))
            own_actions = steering.actions(steering.choose(own, None, rng), seen)
            actions = np.where(follows[:, None], advice, own_actions)
        else:
            masks = info["action_mask"].astype(bool)
            labels, is_advice = _labels(settings, advice, masks, teachers)
            if before is not None:  # where the teacher has nothing to say, stay as before
                scores = torch.as_tensor(np.where(masks, action_scores(before, seen), MASKED))
                labels = np.where(is_advice[:, None], labels, scores.softmax(1).numpy())
            kept = is_advice | (before is not None)
            parts.append((seen[kept], masks[kept], labels[kept]))
            actions = np.where(follows & is_advice, advice, steering.choose(own, masks, rng))
        observations, *_, info = batch.step(actions)
    return Lesson(*(torch.as_tensor(np.concatenate(each)) for each in zip(*parts, strict=True)))


def _labels(
    settings: Settings, advice: Ints, masks: Bools, teachers: list[Baseline]
) -> tuple[Floats32, Bools]:
    """Where only the best state counts, a teacher that holds has merely finished."""
    has_finished = (advice == settings.n_actions - 1) & (not settings.is_scored_by_mean)
    good = advice[:, None] == np.arange(settings.n_actions)
    for row, teacher in enumerate(teachers):
        if isinstance(teacher, Planner):  # its own order is arbitrary, and cannot be learned
            good[row] |= teacher.actions_on_the_way() & masks[row]
    labels = (good / good.sum(axis=1, keepdims=True)).astype(np.float32)
    return labels, masks[np.arange(len(advice)), advice] & ~has_finished
