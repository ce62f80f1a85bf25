"""Turns whatever `evaluate` was given into the rows of a report."""

import inspect
import pkgutil
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pinch_baselines.benchmark.exchange import is_answers_file, read_answers
from pinch_baselines.benchmark.metrics import COMPARISONS, METRICS, DropResult
from pinch_baselines.benchmark.named import Entrants, as_policy, find_agents, name_policies
from pinch_baselines.benchmark.notes import cautions, how_played, ignored_observation, joined
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS, OtherSystem
from pinch_baselines.benchmark.play import Player, Wrap, check_length, check_repeatable
from pinch_baselines.benchmark.rules import CommonRule
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.benchmark.variant import Variant
from pinch_baselines.benchmark.wrapping import offer, put_behind
from pinch_baselines.policies.registry import BASELINES
from pinch_baselines.policy import Baseline, Network
from pinch_env.internal import check_functions

WRAP_IS = "wrap is a function of the environment, for your own models, agents and policies"
MATLAB_NAMES = ("format", "keyword", "values", "policies", "is_other_system")  # in sweep.mat


class LineUp(NamedTuple):
    suite: Suite  # as it is played, under the rows' common rule
    players: dict[str, Player]
    notes: dict[str, str]  # on how some are played
    pools: dict[str, list[str]]  # the training seeds of one run
    marks: dict[str, str]  # of the rows that stand outside the suite's ranking
    labels: dict[str, str]  # in figures, where they are not the names
    reference: str

    def suites(self) -> list[Suite]:
        """The one that was asked for, and those of variants."""
        return list({id(player.suite): player.suite for player in self.players.values()}.values())


def suites_of(policies: Entrants, suite: Suite) -> list[Suite]:
    """The suite, and each variant's, before they get a common rule."""
    variants = [each for each in name_policies(policies).values() if isinstance(each, Variant)]
    return [suite, *(variant._suite(suite) for variant in variants if variant.keywords)]


def line_up(
    policies: Entrants,
    suite: Suite,
    sample: bool = False,
    wrap: Wrap | None = None,
    rule: CommonRule | None = None,
) -> LineUp:
    """Raises a ValueError for whatever would stop a drop. A sweep gives its points one `rule`."""
    rule = rule or CommonRule.of(suites_of(policies, suite))
    named = name_policies(policies)
    reference = suite.settings.action_mode.reference
    # A label of the user's for the reference takes its place.
    labelled = [
        name for name, given in named.items() if isinstance(given, str) and given == reference
    ]
    row_name = labelled[0] if labelled and reference not in named else reference
    named.setdefault(row_name, reference)
    rows = LineUp(rule.applied_to(suite), {}, {}, {}, {}, {}, row_name)
    if wrap is not None and not callable(wrap):
        raise ValueError(WRAP_IS)
    for name, given in named.items():
        variant = given if isinstance(given, Variant) else Variant(given)
        own_suite = rule.applied_to(variant._suite(suite)) if variant.keywords else rows.suite
        _add(rows, name, variant, own_suite, wrap)
    _check_reference(rows, reference)
    if sample:
        _let_sample(rows.players.values())
    if wrap is not None and not any(player.wrap is wrap for player in rows.players.values()):
        reasons = (f"; {name}: {note}" for name, note in rows.notes.items())
        raise ValueError(WRAP_IS + "".join(reasons))
    for each in rows.suites():
        _check_metric_names(each)
        check_functions(each.settings)
        check_repeatable(each)
    for name, player in rows.players.items():
        if note := joined(how_played(player), rows.notes.get(name), by=", "):
            rows.notes[name] = note
        if not isinstance(player, OtherSystem):
            _remark(rows, name, cautions(player.suite.settings))
    return rows


def _add(rows: LineUp, name: str, variant: Variant, own_suite: Suite, wrap: Wrap | None) -> None:
    check_length(own_suite.settings)
    n_before = len(rows.players)
    is_wrapped = wrap is not None or variant._wrap is not None
    _add_players(rows, name, variant.policy, own_suite, is_wrapped)
    players = list(rows.players.values())[n_before:]
    for player in players:
        if variant._wrap is not None:
            put_behind(variant._wrap, player)
        elif wrap is not None:
            _remark(rows, player.name, offer(wrap, player, _is_shipped(variant.policy)))
        _check_unseen(player)
        _check_observation(rows, player, is_its_own="observation" in variant.keywords)
    if variant.keywords:
        for row in {name, *(player.name for player in players)}:
            rows.marks.setdefault(row, "own keywords")
        rows.notes[name] = joined(variant._note(rows.suite, own_suite), rows.notes.get(name))


def _remark(rows: LineUp, name: str, text: str) -> None:
    if text:
        rows.notes[name] = joined(rows.notes.get(name), text)


def _check_unseen(player: Player) -> None:
    suite = player.suite
    if suite.split == "training" or not isinstance(player.policy, Network):
        return
    if count := player.policy._count_training_drops(suite):
        raise ValueError(
            f"{player} was trained on {count:,} of these {suite.n_drops:,} drops, which would "
            "flatter it. Score it on other drops, or name a split of its file, with split= or "
            "--split: validation is the fifth that was held out, and training is the rest"
        )


def _check_observation(rows: LineUp, player: Player, is_its_own: bool) -> None:
    """One that is set for all rows is meant for those that read any."""
    reads_one = player.policy is not None and not isinstance(player.policy, Baseline)
    is_set = is_its_own or (reads_one and not player.suite._has_usual_observation)
    if is_set and (text := ignored_observation(player)):
        warnings.warn(f"for {player}, {text}", stacklevel=2)
        _remark(rows, player.name, text)


def _is_shipped(given: object) -> bool:
    # By name, because the agents' package builds on this one.
    return (
        isinstance(given, str)
        and given in pkgutil.resolve_name("pinch_agents.agent:shipped_names")()
    )


def _add_players(rows: LineUp, name: str, given: Any, suite: Suite, is_wrapped: bool) -> None:
    if is_answers_file(given):
        rows.players[name] = Player(name, read_answers(Path(given), suite), suite)
    elif isinstance(given, str) and given in OTHER_SYSTEMS:
        system = rows.players[name] = OTHER_SYSTEMS[given](name, None, suite)
        system.check()
        rows.marks[name] = "other system"
        if name == given:
            rows.labels[name] = f"{name} (other system)"
    elif inspect.isclass(given) and issubclass(given, Player):
        rows.players[name] = given(name, None, suite)
    elif agents := find_agents(given):
        _add_agents(rows, name, given, agents, suite, is_wrapped)
    else:
        rows.players[name] = Player(name, as_policy(given, suite.settings, is_wrapped), suite)


def _add_agents(
    rows: LineUp, name: str, source: Any, agents: list[Any], suite: Suite, is_wrapped: bool
) -> None:
    """A folder of several seeds gets a row for each, and one for their pool."""
    # By name, because the agents' package builds on this one.
    seeds, remarks = pkgutil.resolve_name("pinch_agents.seeds:pool_of")(source)
    by_row = {f"{name}/{agent.name}" if len(agents) > 1 else name: agent for agent in agents}
    for row, agent in by_row.items():
        rows.players[row] = Player(row, as_policy(agent, suite.settings, is_wrapped), suite)
    if len(agents) > 1:
        pool = rows.pools[name] = [f"{name}/{seed}" for seed in seeds]
        best = max(pool, key=lambda row: by_row[row].validation_score)
        count = str(len(pool)) if len(pool) == len(agents) else f"{len(pool)} of {len(agents)}"
        remarks.insert(0, f"{count} seeds pooled; {best} is best on validation")
    if remarks:
        rows.notes[name] = "; ".join(remarks)


def _check_reference(rows: LineUp, reference: str) -> None:
    player = rows.players.get(rows.reference)
    if (
        player is None
        or rows.reference in rows.marks
        or player.wrap is not None
        or type(player.policy) is not BASELINES[reference]
    ):
        raise ValueError(f"the name {reference!r} is kept for the coalitional game, or for 'above'")


def _check_metric_names(suite: Suite) -> None:
    taken = {*METRICS, *COMPARISONS, *DropResult.__dataclass_fields__, *MATLAB_NAMES}
    for name in taken.intersection(suite.settings.scheme_entry.metrics):
        raise ValueError(f"the metric's name {name!r} is taken in reports; choose another")


def _let_sample(players: Iterable[Player]) -> None:
    networks = [player for player in players if isinstance(player.policy, Network)]
    if not networks:
        raise ValueError("sample is for models and agents, and none of these policies is one")
    for player in networks:
        player.policy = player.policy.sampling()
