"""The suite of an evaluation that names none: the system that its runs were trained on."""

import dataclasses
import functools
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pinch_baselines.benchmark.answers import is_answers_file
from pinch_baselines.benchmark.entrants import Entrants, is_shipped, is_trained, policy_of
from pinch_baselines.benchmark.make_rows import deciding_in, variants_of
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.benchmark.suites import COSMETIC, Suite, described, make_suite, owner_of
from pinch_baselines.catalogue import SUITES
from pinch_baselines.policy import Network, TrainedSystem
from pinch_env import Drops
from pinch_env.internal import FUNCTION_KEYWORDS, KEYWORDS, is_user_defined

GivenSuite = str | os.PathLike[str] | Drops | Suite | None
NAME_A_SUITE = 'name a suite, as in --suite paper or suite="paper"'


class Run(NamedTuple):
    name: str  # of its row
    system: TrainedSystem
    own: Collection[str]  # the keywords of its variant, in which it may differ from the suite


def suite_maker(policies: Entrants, suite: GivenSuite) -> Callable[..., Suite]:
    """Return `make_suite` for the named suite, or else for that of the runs, or for `paper`."""
    runs = [] if suite is not None else sorted(_runs(policies), key=lambda run: len(run.own))
    if not runs:
        return functools.partial(make_suite, "paper" if suite is None else suite)
    return functools.partial(_common_suite, runs)


def _common_suite(runs: list[Run], /, **keywords: Any) -> Suite:
    first, *others = runs
    first = first._replace(own=())
    chosen = _suite_of(first, keywords)
    for run in others:
        check_same_system((first.name, chosen), (run.name, _suite_of(run, keywords)), run.own)
    if first.system.suite == "paper" and not _stated(first):
        return chosen
    which = "the system" if first.system.is_only else "the first system"
    origin = f", {which} that {first.name} was trained on"
    given = [name for name in keywords if owner_of(name) in KEYWORDS and name not in COSMETIC]
    origin += f", with {' and '.join(given)} as given" if given else ""
    return dataclasses.replace(chosen, origin=origin)


def _runs(policies: Entrants) -> Iterator[Run]:
    for name, variant in variants_of(policies).items():
        given = variant.policy
        is_ours = is_shipped(given) or (isinstance(given, str) and given in OTHER_SYSTEMS)
        if is_ours or is_answers_file(given):
            continue
        network = deciding_in(policy_of(given) if is_trained(given) else given)
        if isinstance(network, Network) and (system := network._trained_system()):
            yield Run(name, system, variant.keywords)


def _stated(run: Run) -> dict[str, Any]:
    """Return the keywords of a run that belong to the task, and not to how it was taught."""
    left_out = {*COSMETIC, *run.own}
    return {name: it for name, it in run.system.keywords.items() if owner_of(name) not in left_out}


def _suite_of(run: Run, keywords: dict[str, Any]) -> Suite:
    stated = _stated(run)
    for role in FUNCTION_KEYWORDS:
        if role not in keywords and is_user_defined(function := stated.get(role)):
            raise ValueError(
                f"{run.name} was trained with the {role} {function}, and scoring a run never "
                f"imports what it names. Give that function yourself, as in --set {role}="
                f"{function} or {role}=function, or {NAME_A_SUITE}"
            )
        if role in keywords and not is_user_defined(keywords[role]):  # which has no arguments
            stated = {name: it for name, it in stated.items() if owner_of(name) != role}
    if run.system.suite not in SUITES and not Path(run.system.suite).exists():
        raise ValueError(
            f"{run.name} was trained on the drops in {run.system.suite}, which is not here; give "
            f"a file of drops as the suite, or {NAME_A_SUITE}"
        )
    return make_suite(run.system.suite, **stated | keywords)


def check_same_system(
    first: tuple[str, Suite], second: tuple[str, Suite], but_for: Collection[str] = ()
) -> None:
    """Refuse two runs whose suites differ, since nothing tells which of them is meant."""
    one, other = ({"suite": it.name} | described(it.settings) for _, it in (first, second))
    open_names = {*COSMETIC, *map(owner_of, but_for)}
    implied = first[1].settings.implied & second[1].settings.implied  # which follow from the rest
    for name, value in one.items():
        if name not in open_names and name not in implied and other[name] != value:
            raise ValueError(
                f"{first[0]} was trained with {name}={value}, and {second[0]} with {name}="
                f"{other[name]}, but they must play one system; {NAME_A_SUITE}"
                + ("" if name == "suite" else f", or set {name}")
            )
