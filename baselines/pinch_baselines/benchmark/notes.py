"""What a row's note says of how it was played, and of settings that would mislead."""

from pinch_baselines.benchmark.named import observation_for
from pinch_baselines.benchmark.other_systems import OtherSystem
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.wrapping import note_on_wrappers
from pinch_baselines.policies.optimal import Optimal
from pinch_baselines.policies.planner import Planner
from pinch_baselines.policies.probing import Probe
from pinch_baselines.policies.searches import Lone
from pinch_baselines.policies.solver import Answers, SolverPolicy
from pinch_baselines.policy import Baseline, Network
from pinch_env import Settings
from pinch_env.internal import name_of, settings_without_effect


def joined(*remarks: str | None, by: str = "; ") -> str:
    return by.join(filter(None, remarks))


def how_played(player: Player) -> str:
    if isinstance(player, OtherSystem):
        return player.note
    policy = player.policy
    choice = ("sampled" if policy.samples else "argmax") if isinstance(policy, Network) else ""
    own = policy.note if isinstance(policy, Network | Answers) else ""
    limits = _ignored_assignment(player), _myopia(player), _trusts_beliefs(player)
    return joined(choice, note_on_wrappers(player), own, *limits, by=", ")


def _ignored_assignment(player: Player) -> str:
    settings = player.suite.settings
    could_assign = isinstance(player.policy, SolverPolicy) and not settings.slides
    if could_assign and settings.joins_strongest:
        return "only its antennas count, since users join their strongest waveguide"
    return ""


def _trusts_beliefs(player: Player) -> str:
    plans_first = isinstance(player.policy, Planner) and not isinstance(player.policy, Probe | Lone)
    settings = player.suite.settings
    if plans_first and settings.csi == "pilots" and not settings.users_walk:
        return "it searches on the believed links, while probe measures them first"
    return ""


def _myopia(player: Player) -> str:
    settings = player.suite.settings
    is_over_time = settings.is_scored_by_mean or settings.changes_by_itself
    if isinstance(player.policy, Optimal) and is_over_time:
        return "it heads for each moment's optimum, which is no bound on the episode's score"
    return ""


def cautions(settings: Settings) -> str:
    idle = [text for text, _ in settings_without_effect(settings)]
    return joined(_ignored_weights(settings), _luck(settings), *idle)


def _luck(settings: Settings) -> str:
    if (settings.score_changes or settings.links_change) and not settings.is_scored_by_mean:
        return "result=best counts each episode's luckiest step, since things change by themselves"
    return ""


def ignored_observation(player: Player) -> str:
    """If the policy is not shown the observation that was asked for."""
    settings = player.suite.settings
    if player.policy is None or isinstance(player.policy, Baseline):
        return f"observation={settings.observation} has no effect, since it reads none"
    own = observation_for(player.policy, settings)
    if own == settings.observation:
        return ""
    return f"observation={settings.observation} has no effect, since it reads {own}"


def _ignored_weights(settings: Settings) -> str:
    entry = settings.scheme_entry
    if not settings.has_mean_rates or settings.reads_weights:
        return ""
    if not entry.options("power"):
        return f"{name_of(settings.scheme)} ignores the weights of proportional fairness"
    return (
        f"power={settings.power} ignores the weights of proportional fairness, so two rules with "
        "the same sum rate may score differently"
    )
