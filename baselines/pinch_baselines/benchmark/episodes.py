"""Plays one episode of any policy."""

import copy
import inspect
import re
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.policy import Baseline, Policy
from pinch_env import Settings
from pinch_env.internal import BaseEnv, Info, check_fits, env_of

BYTES_PER_STEP = 3400
MASK_NAME = re.compile(
    r"_?((valid|legal|allowed|avail|available)_?)?(act(ion)?s?_?)?masks?"
    r"|_?(valid|legal|allowed|avail|available)(_?(actions|moves))?",
    re.IGNORECASE,
)


class Step(NamedTuple):
    """One action, and what the environment answered."""

    action: Any  # None for the reset
    reward: float
    info: Info
    seconds: float | None = None  # that the policy took to decide, if it did


def run_episode(policy: Policy, env: gymnasium.Env[Any, Any], **start: Any) -> Iterator[Step]:
    """Yield the state after `env.reset(**start)`, and after each of the policy's actions."""
    observation, info = env.reset(**start)
    policy.reset(env)
    act = with_mask(policy.act, env)
    baseline = policy if isinstance(policy, Baseline) else None  # which may repeat its answer
    is_over = False
    yield Step(None, 0.0, cast(Info, info))
    while not is_over:
        began = time.perf_counter()
        action = act(observation)
        seconds = time.perf_counter() - began
        is_decision = not (baseline and baseline._repeats)
        action = kept(action)
        observation, reward, terminated, truncated, info = env.step(action)
        is_over = terminated or truncated
        yield Step(action, float(reward), cast(Info, info), seconds if is_decision else None)


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps what really happens below a user's wrappers, which may write into `info`."""

    def reset(self, **start: Any) -> Any:
        observation, info = self.env.reset(**start)
        self.steps = [Step(None, 0.0, cast(Info, copy.deepcopy(info)))]
        return observation, info

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        info = cast(Info, copy.deepcopy(result[4]))
        self.steps.append(Step(kept(action), float(result[1]), info))
        return result


def count_evaluations(
    policy: Policy, settings: Settings, actions: Sequence[object], infos: list[Info]
) -> int | None:
    """Add the lookahead rows shown to the policy's own count, or else count what it tried."""
    if not getattr(policy, "_is_counted", True):
        return None
    counted = getattr(policy, "evaluations", None)
    if settings.observation == "lookahead":
        masks = np.array([info["action_mask"] for info in infos[:-1]])
        return int(np.count_nonzero(masks[:, :-1])) + int(counted or 0)
    if counted is not None:
        return int(counted)
    if not settings.action_mode.has_masks:
        return len(actions)
    hold = settings.n_actions - 1
    tried = zip(actions, infos[1:], strict=True)
    return sum(int(action != hold and not info["invalid_action"]) for action, info in tried)


def kept(action: ArrayLike) -> ArrayLike:
    """Copy an action, since a policy may write its next one into the same list or array."""
    if isinstance(action, int | np.integer):
        return action
    return action.copy() if isinstance(action, np.ndarray) else copy.deepcopy(action)


def with_mask(act: Callable[..., object], env: Any) -> Callable[[Any], Any]:
    """Give `act` the mask if it asks: by an argument's name, or by needing a second one."""
    if not env.has_wrapper_attr("action_masks"):
        return act
    masks = env.get_wrapper_attr("action_masks")
    others = list(_signature_of(act).parameters.values())[1:]
    for position, given in enumerate(others, 1):
        is_open = given.default is None or given.default is given.empty
        if is_open and MASK_NAME.fullmatch(given.name) and given.kind != given.VAR_KEYWORD:
            if position == 1 and given.kind != given.KEYWORD_ONLY:
                return lambda observation: act(observation, masks())
            return lambda observation: act(observation, **{given.name: masks()})
    return (lambda observation: act(observation, masks())) if others and needs_mask(act) else act


def _signature_of(act: Callable[..., object]) -> inspect.Signature:
    try:
        return inspect.signature(getattr(act, "forward", act))
    except (TypeError, ValueError):  # some compiled functions have none
        return inspect.signature(lambda observation: None)


def needs_mask(act: Callable[..., object]) -> bool:
    """Return whether `act` cannot be called with the observation alone."""
    try:
        _signature_of(act).bind(None)
    except TypeError:
        return True
    return False


def observation_for(policy: Policy, settings: Settings) -> str:
    """Return the observation that a policy is shown. Baselines get the cheaper one."""
    if isinstance(policy, Baseline):
        return "channel"
    return getattr(policy, "observation", None) or settings.observation


def make_env(policy: Policy, settings: Settings) -> BaseEnv:
    """Make an environment with these settings and the policy's observation."""
    observation = observation_for(policy, settings)
    return env_of(settings.replace(observation=observation))


def check_length(settings: Settings) -> None:
    """Refuse an episode whose steps do not fit into memory. They are all kept, twice."""
    n_numbers = 4 * settings.n_users + settings.n_waveguides * settings.n_antennas
    sizes = settings.sizes
    n_numbers += sizes["S"] + 2 * sizes["C"] + 4 * sizes["Q"]  # controls are in the action too
    n_steps = settings.episode_steps
    check_fits(f"an episode with max_steps={n_steps:,}", n_steps, BYTES_PER_STEP + 16 * n_numbers)
