"""Which rows play behind a user's wrappers, and what their notes say of it."""

from pinch_baselines.benchmark.named import make_env
from pinch_baselines.benchmark.play import Player, Wrap
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.policy import Baseline, Network

WITHOUT = "without your wrappers"


def put_behind(wrap: Wrap, player: Player) -> None:
    """For the one row that they were given to."""
    if player.policy is None:
        raise ValueError(f"{player} is another system, which plays no episode to wrap")
    if misfit := _misfit(wrap, player, needs_same_bounds=False):
        raise ValueError(f"{player} cannot play behind these wrappers, since {misfit}")
    _wrap(player, wrap)


def offer(wrap: Wrap, player: Player, is_rival: bool) -> str:
    """Wrap a row of the user's own, if it can play there. Otherwise return its note."""
    if player.policy is None:  # another system
        return ""
    if is_rival or isinstance(player.policy, Baseline):
        return WITHOUT
    if misfit := _misfit(wrap, player, needs_same_bounds=True):  # or they are for another row
        return f"{WITHOUT}, since {misfit}"
    _wrap(player, wrap)
    return ""


def note_on_wrappers(player: Player) -> str:
    if player.wrap is None:
        return ""
    if isinstance(player.policy, Baseline):
        return "behind your wrappers, but it reads the room and no observation"
    if isinstance(player.policy, Network) and player.policy._reads_room:
        return "behind your wrappers, but its hints read the room"
    return "behind your wrappers"


def _wrap(player: Player, wrap: Wrap) -> None:
    player.wrap = wrap
    if isinstance(player.policy, Network):
        player.policy = player.policy._wrapped()


def _misfit(wrap: Wrap, player: Player, needs_same_bounds: bool) -> str | None:
    """Our agents and baselines need the environment's own spaces."""
    policy = player.policy
    if isinstance(policy, ModelPolicy) or not isinstance(policy, Baseline | Network):
        return None
    env = make_env(player.policy, player.suite.settings.replace(drops=None))
    try:
        outer = wrap(env)
        observation, _ = outer.reset(**player.suite.drop(0))
    except Exception as error:  # they may be written for another row's observation
        return f"they raise {error!r}"
    if outer.action_space != env.action_space:
        return "they change the action space"
    fits = getattr(observation, "shape", None) == env.observation_space.shape
    if needs_same_bounds:
        fits &= outer.observation_space == env.observation_space
    return None if fits or isinstance(policy, Baseline) else "they change the observation space"
