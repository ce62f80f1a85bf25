"""Turns whatever `evaluate` was given into the rows of a report."""

import inspect
from pathlib import Path
from typing import Any, NamedTuple

from pinch_baselines.adapters.answers import Answers
from pinch_baselines.adapters.named import as_policy, find_agents, name_policies
from pinch_baselines.benchmark.episodes import Player, Wrap, check_repeatable
from pinch_baselines.benchmark.exchange import is_answers_file, read_answers
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS, OtherSystem
from pinch_baselines.benchmark.report import reference_of
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policies.registry import BASELINES
from pinch_baselines.policy import Baseline, Network


class LineUp(NamedTuple):
    players: dict[str, Player]
    notes: dict[str, str]  # on how some are played
    pools: dict[str, list[str]]  # the training seeds of one run


def line_up(policies: Any, suite: Suite, sample: bool = False, wrap: Wrap | None = None) -> LineUp:
    """Raises a ValueError for whatever would stop a drop."""
    named, notes, pools = name_policies(policies), {}, {}
    reference = reference_of(vars(suite.settings))
    named.setdefault(reference, reference)
    found: dict[str, Any] = {}
    for name, given in named.items():
        if is_answers_file(given):
            found[name] = read_answers(Path(given), suite)
        elif isinstance(given, str) and given in OTHER_SYSTEMS:
            found[name] = OTHER_SYSTEMS[given]
        elif inspect.isclass(given) and issubclass(given, Player):
            found[name] = given
        elif len(seeds := find_agents(given)) > 1:
            members = {f"{name}/{agent.name}": agent for agent in seeds}
            best = max(members, key=lambda member: members[member].validation_score)
            pools[name], notes[name] = (
                list(members),
                f"{len(seeds)} seeds pooled; {best} is best on validation",
            )
            found |= {member: as_policy(it, suite.settings) for member, it in members.items()}
        else:
            found[name] = as_policy(seeds[0] if seeds else given, suite.settings, wrap is not None)
    if BASELINES[reference] not in (
        type(found[reference]),
        getattr(found[reference], "kind", None),
    ):
        raise ValueError(f"the name {reference!r} is kept for the coalitional game, or for 'above'")
    if sample:
        networks = {name: it.sampling() for name, it in found.items() if isinstance(it, Network)}
        if not networks:
            raise ValueError("sample is for models and agents, and none of these policies is one")
        found |= networks
    players = {name: _player(name, policy, suite) for name, policy in found.items()}
    if wrap is not None:
        wrapped = [
            it for it in players.values() if not (it.is_ours or isinstance(it.policy, Baseline))
        ]
        if not wrapped or not callable(wrap):
            raise ValueError(
                "wrap is a function of the environment, for your own models and policies"
            )
        for player in wrapped:
            player.wrap = wrap
    check_repeatable(suite)
    notes |= {name: note for name, player in players.items() if (note := _note_on(player))}
    return LineUp(players, notes, pools)


def _player(name: str, policy: Any, suite: Suite) -> Player:
    kind: Any = policy if isinstance(policy, type) else Player
    player: Player = kind(name, policy if kind is Player else None, suite)
    if isinstance(player, OtherSystem):
        if suite.settings.slides:
            raise ValueError(
                f"{name!r} chooses among fixed antennas; compare it on a suite of those"
            )
        player.check()
    return player


def _note_on(player: Player) -> str:
    if isinstance(player, OtherSystem):
        return player.note
    policy, parts = player.policy, ["behind your wrappers"] if player.wrap else []
    if isinstance(policy, Network):
        parts.insert(0, "sampled" if policy.samples else "argmax")
    if isinstance(policy, Network | Answers):
        parts.append(policy.note)
    return ", ".join(filter(None, parts))
