"""The stage `make_rows`, which alone looks at what kind of thing each policy is."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from pinch_baselines.benchmark.answers import Answers, AnswersPlayer, is_answers_file, read_answers
from pinch_baselines.benchmark.entrants import (
    Entrants,
    Variant,
    as_policy,
    is_shipped,
    is_trained,
    name_policies,
    suite_of,
)
from pinch_baselines.benchmark.episodes import make_env, observation_for
from pinch_baselines.benchmark.notes import note_on_variant, notes_on_system
from pinch_baselines.benchmark.one_action import InOneAction
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.row import KNOWS_ALL, OTHER_SYSTEM, OWN_KEYWORDS, Pool, Row
from pinch_baselines.benchmark.rules import CommonRule
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.catalogue import rivals_of
from pinch_baselines.policies.optimal import Optimal
from pinch_baselines.policies.registry import BASELINES, Seeds, agent_loader
from pinch_baselines.policies.solver import SolverPolicy
from pinch_baselines.policy import FULL_KNOWLEDGE, Baseline, Network, OurPolicy, Policy, Wrap

WRAP_IS = "wrap is a function of the environment, for your own models, agents and policies"
BEHIND, WITHOUT = "behind your wrappers", "without your wrappers"


def make_rows(
    policies: Entrants,
    suite: Suite,
    sample: bool = False,
    wrap: Wrap | None = None,
    rule: CommonRule | None = None,
) -> list[Row]:
    """Turn whatever `evaluate` was given into the rows of one table, and add the reference.

    Args:
        policies: One policy, a list of them, or a dict by name.
        suite: The suite, which a variant changes for its own row.
        sample: Whether models and agents sample their actions.
        wrap: The wrappers for the user's own policies.
        rule: The rule that a sweep gives all of its tables. By default it follows from these rows.

    Returns:
        A row for each policy, and for each seed of a run.
    """
    if wrap is not None and not callable(wrap):
        raise ValueError(WRAP_IS)
    variants = variants_of(policies)
    reference = rivals_of(suite.settings).reference
    if reference not in variants:  # unless the user has it under a label, which takes its place
        is_labelled = (it for it, given in name_policies(policies).items() if _is(given, reference))
        reference = next(is_labelled, reference)
        variants.setdefault(reference, Variant(reference))
    suites = {name: suite_of(variant, suite) for name, variant in variants.items()}
    rule = rule or CommonRule.of([suite, *suites.values()])
    common = rule.applied_to(suite)
    rows = []
    for name, variant in variants.items():
        own = rule.applied_to(suites[name]) if variant.keywords else common
        about = [note_on_variant(variant.keywords, common, own)] if variant.keywords else []
        rows += _rows_of(name, variant, own, about, sample, wrap)
    if sample and not any(isinstance(deciding_in(row.identity[0]), Network) for row in rows):
        raise ValueError("sample is for models and agents, and none of these policies is one")
    if wrap is not None and not any(wrap is each for row in rows for each in row.identity):
        raise ValueError(WRAP_IS + "".join(f"; {row.name}: {row.note}" for row in rows if row.note))
    return _with_reference(rows, reference, BASELINES[rivals_of(suite.settings).reference])


def variants_of(policies: Entrants) -> dict[str, Variant]:
    """Return each policy as a variant, by the name of its row."""
    named = name_policies(policies).items()
    return {name: each if isinstance(each, Variant) else Variant(each) for name, each in named}


def _is(given: object, *names: str) -> bool:
    return isinstance(given, str) and given in names


def _with_reference(rows: list[Row], name: str, kind: type[Baseline]) -> list[Row]:
    for place, row in enumerate(rows):
        if row.name == name and not row.mark and list(map(type, row.identity)) == [kind]:
            return [*rows[:place], dataclasses.replace(row, is_reference=True), *rows[place + 1 :]]
    raise ValueError(f"the name {kind.name!r} is kept for the coalitional game, or for 'above'")


def _rows_of(
    name: str, variant: Variant, suite: Suite, about: list[str], sample: bool, wrap: Wrap | None
) -> list[Row]:
    """Make the rows of one entry. `about` holds the note on its keywords, if it has any."""
    given: Any = variant.policy
    if _is(given, *OTHER_SYSTEMS):
        if variant.wrap is not None:
            raise ValueError(f"policy {name!r} is another system, which plays no episode to wrap")
        system = OTHER_SYSTEMS[given](name, suite)
        note = ", ".join([system.note, *about])
        kind = "" if variant.keywords else given
        return [Row(name, suite, system, note, OTHER_SYSTEM, identity=(None,), baseline=kind)]
    if is_answers_file(given):
        given = read_answers(Path(given), suite)
    elif is_trained(given):
        seeds = agent_loader().load_seeds(given)
        if len(seeds.policies) > 1:
            pool = _pool_of(name, seeds, about)
            rows = [
                _row_of(f"{name}/{seed}", agent, variant, suite, [], sample, wrap)
                for seed, agent in seeds.policies.items()
            ]
            return [dataclasses.replace(row, pool=pool) for row in rows]
        (given,) = seeds.policies.values()
        about = [*about, *seeds.notes]
    return [_row_of(name, given, variant, suite, about, sample, wrap)]


def _row_of(
    name: str,
    given: object,
    variant: Variant,
    suite: Suite,
    about: list[str],
    sample: bool,
    shared_wrap: Wrap | None,
) -> Row:
    """Make the row of one policy."""
    mark = OWN_KEYWORDS if variant.keywords else ""
    is_optimal = _is(given, Optimal.name) or isinstance(given, Optimal)
    if is_optimal and suite.settings.csi == "estimated":
        suite, mark = suite.changed(**FULL_KNOWLEDGE), KNOWS_ALL
        about = [*about, f"with {KNOWS_ALL} and no margin, outside the ranking"]
    settings = suite.settings
    policy: Any = as_policy(given, settings, is_wrapped=bool(shared_wrap or variant.wrap))
    deciding = deciding_in(policy)
    if isinstance(deciding, Network):
        _check_unseen(name, deciding, suite)
        policy = policy.sampling() if sample else policy
    wrap, on_wrappers = _choose_wrap(name, policy, variant, suite, shared_wrap)
    how_played = policy.notes(settings) if isinstance(policy, OurPolicy) else []
    notes = [", ".join(how_played + about), on_wrappers]
    notes += [_ignored_observation(name, policy, variant, suite), *notes_on_system(settings)]
    is_adapted = isinstance(deciding, SolverPolicy | ModelPolicy)
    has_wrappers = wrap is not None or (isinstance(policy, InOneAction) and policy.wrap is not None)
    is_ours = isinstance(deciding, OurPolicy) and not (is_adapted or has_wrappers)
    if not is_ours and settings.csi == "estimated" and not settings.position_error_m:
        notes.append("it must not compute links from the users' places, which are exact")
    identity = (policy,) if wrap is None else (policy, wrap)
    if wrap is not None and isinstance(policy, Network):
        policy, wrap = policy._behind(wrap)
    player_type = AnswersPlayer if isinstance(policy, Answers) else Player
    return Row(
        name=name,
        suite=suite,
        play=player_type(name, policy, suite, wrap, is_ours),
        note="; ".join(filter(None, notes)),
        mark=mark,
        is_ours=is_ours,
        identity=identity,
        baseline="" if variant.keywords or variant.wrap else _baseline_of(deciding),
    )


def _baseline_of(deciding: object) -> str:
    """Return the name of the baseline or the shipped agent that plays a row, if one does."""
    if isinstance(deciding, Network):
        return deciding._shipped_name
    return next((name for name, kind in BASELINES.items() if type(deciding) is kind), "")


def deciding_in(policy: object) -> object:
    """Return the policy that chooses the steps, which may be inside `in_one_action`."""
    return policy.policy if isinstance(policy, InOneAction) else policy


def _pool_of(name: str, seeds: Seeds, about: list[str]) -> Pool:
    n_pooled, n_seeds = len(seeds.pooled), len(seeds.policies)
    count = str(n_pooled) if n_pooled == n_seeds else f"{n_pooled} of {n_seeds}"
    pooled = f"{count} seeds pooled; {name}/{seeds.best} is best on validation"
    members = [f"{name}/{seed}" for seed in seeds.pooled]
    return Pool(name, members, "; ".join([*about, pooled, *seeds.notes]))


def _check_unseen(name: str, network: Network, suite: Suite) -> None:
    """Refuse to score a network on drops that it was trained on."""
    if suite.split != "training" and (count := network._count_training_drops(suite)):
        raise ValueError(
            f"policy {name!r} was trained on {count:,} of these {suite.n_drops:,} drops, which "
            "would flatter it. Score it on other drops, or name a split of its file, with split= "
            "or --split: validation is the fifth that was held out, and training is the rest"
        )


def _choose_wrap(
    name: str, policy: Policy, variant: Variant, suite: Suite, shared: Wrap | None
) -> tuple[Wrap | None, str]:
    """Return a row's wrappers, and the note on them. Shared ones are for the user's own rows."""
    if variant.wrap is not None:
        if misfit := _misfit(policy, variant.wrap, suite, needs_same_bounds=False):
            raise ValueError(f"policy {name!r} cannot play behind these wrappers, since {misfit}")
    elif shared is None:
        return None, ""
    elif isinstance(deciding_in(policy), Baseline) or is_shipped(variant.policy):
        return None, WITHOUT
    elif isinstance(policy, InOneAction):
        raise ValueError(
            f"policy {name!r} plays on a copy, so wrap could mean two things. Give the copy's "
            "wrappers to in_one_action(policy, wrap=...), and those of a row to its Variant"
        )
    elif misfit := _misfit(policy, shared, suite, needs_same_bounds=True):
        return None, f"{WITHOUT}, since {misfit}"
    note = BEHIND
    if isinstance(policy, Baseline):
        note += ", but it reads the room and no observation"
    elif isinstance(policy, Network) and policy.reads_knowledge:
        note += ", but its hints read the room"
    return variant.wrap or shared, note


def _misfit(policy: Policy, wrap: Wrap, suite: Suite, needs_same_bounds: bool) -> str | None:
    """Say why one of our agents or baselines cannot play behind some wrappers."""
    if isinstance(policy, ModelPolicy) or not isinstance(policy, OurPolicy):
        return None
    env = make_env(policy, suite.settings.replace(drops=None))
    try:
        outer = wrap(env)
        observation, _ = outer.reset(**suite.drop(0))
    except Exception as error:  # they may be written for another row's observation
        return f"they raise {error!r}"
    if outer.action_space != env.action_space:
        return "they change the action space"
    fits = getattr(observation, "shape", None) == env.observation_space.shape
    if needs_same_bounds:
        fits &= outer.observation_space == env.observation_space
    return None if fits or isinstance(policy, Baseline) else "they change the observation space"


def _ignored_observation(name: str, policy: Policy, variant: Variant, suite: Suite) -> str:
    """Warn if a policy ignores the observation that was asked for, and return the note on it."""
    asked = suite.settings.observation
    reads = observation_for(policy, suite.settings)
    if isinstance(deciding_in(policy), Baseline):
        reads = "none"
    elif isinstance(policy, InOneAction):
        reads = policy.on_copy(suite.settings)[1].observation
    is_asked_of_all = reads != "none" and not suite._has_default_observation
    if reads == asked or not (is_asked_of_all or "observation" in variant.keywords):
        return ""
    note = f"observation={asked} has no effect, since it reads {reads}"
    warnings.warn(f"for policy {name!r}, {note}", stacklevel=2)
    return note
