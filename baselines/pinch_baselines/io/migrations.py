"""The formats of our files, and how an older one becomes the newest as it is read.

Everything here works on plain content, before any class sees it. So no class knows an old format.
"Earlier" files are those of release 0.1, whose defaults and rule of scoring have changed since.
"""

import contextlib
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.catalogue import SPLITS, SUITES, USERS_DROPS, words_of
from pinch_baselines.io import files
from pinch_baselines.io.arrays import read_struct
from pinch_baselines.statistics import jain_index
from pinch_env import Drops, Settings, SlidingSettings
from pinch_env.internal import (
    FUNCTION_KEYWORDS,
    KEYWORDS,
    import_function,
    is_user_defined,
    useless_with_links,
)
from pinch_env.kernels import Stream

RESULTS_FORMAT = 7  # of results.json and unfinished.jsonl
SWEEP_FORMAT = 5
DROPS_FORMAT = 5
RUN_FORMAT = 5
CHECKPOINT_FORMAT = 7
CURVE_FORMAT = 1
SOLUTION_FORMAT = 1
REPRODUCTION_FORMAT = 1
OPTIMA_FORMAT = 1

EARLIER_POWER = {"noma": "sca", "zf": "exact"}
# Each may be a struct in a .mat file of format 3. It applies unless that keyword has that value.
STRUCT_SWITCHES = {"sway_m": ("speed_m_per_s", 0), "position_error_m": ("csi", "perfect")}
# The values of the settings that the first recipes did not state.
FIRST_RECIPE: dict[str, Any] = {"suite": "paper", "env": {}, "systems": [{}], "reward_scale": 1.0}
SIZES = ("n_users", "n_waveguides", "n_antennas")
Content = dict[str, Any]
# Gives the kind of settings and the keywords of a suite or a file of drops, with some changes.
KeywordsOf = Callable[[str, Content], tuple[type[Settings], Content]]


# The defaults of release 0.1.


def _earlier_defaults(kind: type[Settings], keywords: Content) -> Content:
    """Return the keywords to add to stored ones, except for `result`. This imports nothing."""
    old = _unchecked(kind, keywords)
    walks = old.speed_m_per_s > 0
    is_fair_noma = (old.objective, old.scheme) == ("proportional_fair", "noma")
    found: Content = {}
    if isinstance(old.scheme, str) and (is_user_defined(old.objective) or is_fair_noma):
        found["power"] = EARLIER_POWER.get(old.scheme)
    if (walks or old.coherence_s) and old.acts_at_once:
        found["slotted"] = False
    if walks and old.rician_k_db is not None:
        found["coherence_s"] = "inf"
    return {
        name: value
        for name, value in found.items()
        if value is not None and keywords.get(name) is None
    }


def _earlier_result(kind: type[Settings], keywords: Content) -> Content:
    """Return the `result` to add. It follows from what functions declare, so this imports them."""
    old = _unchecked(kind, keywords)
    if "result" in keywords:
        return {}
    if not (kind.slides and old.speed_m_per_s > 0):
        return {"result": "mean"} if old.coherence_s else {}
    scheme, objective = (
        import_function(role, value) if is_user_defined(value) else value
        for role, value in (("scheme", old.scheme), ("objective", old.objective))
    )
    has_draws = getattr(scheme, "n_draws", 0) or getattr(objective, "n_draws", 0)
    has_state = objective == "proportional_fair" or getattr(objective, "state", None) is not None
    return {} if has_draws or has_state else {"result": "best"}


def _unchecked(kind: type[Settings], keywords: Content) -> Settings:
    """Checking would import the functions that the keywords name."""
    settings = kind()
    vars(settings).update(keywords)
    return settings


# Results, sweeps and unfinished evaluations.


def upgrade_report(content: Content) -> Content:
    """Upgrade a report's fields. Those of its drops that an older format lacks stay unknown."""
    settings = content["settings"]
    mode = content.get("control") or ("sliding" if settings.get("start") else "toggling")
    if content.get("format", RESULTS_FORMAT) < 6:
        kind = SlidingSettings if mode == "sliding" else Settings
        settings = settings | _earlier_defaults(kind, settings)
    labels = content.get("labels")
    if labels is None:
        labels = {name: f"{name} (other system)" for name in content.get("other_systems", ())}
    drops = [dict(drop) for drop in content["drops"]]
    for drop in drops:
        if drop.get("fairness_of_means") is None and drop.get("rates"):
            drop["fairness_of_means"] = float(jain_index(np.array(drop["rates"])))
    baselines = content.get("baselines")
    if baselines is None:  # then only a row's name tells, and only its style in a figure follows
        baselines = {drop["policy"]: drop["policy"].partition("@")[0] for drop in drops}
    fields = {"settings": settings, "control": mode, "labels": labels, "baselines": baselines}
    return content | fields | {"drops": drops}


def upgrade_sweep(content: Content) -> Content:
    """Upgrade a sweep, and give each of its reports the format that it has."""
    version = RESULTS_FORMAT if content["format"] >= 4 else 5
    reports = [report | {"format": version} for report in content["reports"]]
    for name in reports[0].get("other_systems", ()):  # whose label could vary from point to point
        if len({(report.get("labels") or {}).get(name) for report in reports}) > 1:
            reports[0]["labels"] = reports[0]["labels"] | {name: f"{name} (other system)"}
    return {"hide": (), "metric": "score"} | content | {"reports": reports}


def can_resume(entry: Content) -> bool:
    """Return whether a line of an unfinished evaluation was scored by the present rule."""
    return bool(entry["format"] >= 7)


def earlier_rule(is_by_mean: bool) -> str:
    """Return the sentence on how results without `scored_on` were scored."""
    mean = "an episode's mean"
    best = "that of an episode's best state, or of the answer for lone and users' optimisers"
    return (
        "These results were scored by the rule of release 0.1, with its baselines and agents: "
        f"each score is {mean if is_by_mean else best}."
    )


# Exported drops.


def struct_values(path: Path, stated: Content) -> Content:
    """Return the keywords that format 3 wrote into a .mat file as structs."""
    found: Content = {}
    for name, (decider, off) in STRUCT_SWITCHES.items():
        if name in stated or not (fields := read_struct(path, name)):
            continue
        if decider not in stated:
            raise ValueError(f"{name} is a struct, and no {decider} tells whether it applies")
        if stated[decider] != off and "when_needed" not in fields:
            raise ValueError(f"{name} is a struct that lacks its value; save it as a number")
        found[name] = 0.0 if stated[decider] == off else fields["when_needed"]
    return found


def upgrade_export(
    version: int, kind: type[Settings], stated: Content, changes: Content
) -> Content:
    """Add the defaults that an earlier export left unsaid. `changes` are the caller's keywords."""
    if version >= 5:
        return stated
    try:
        added = _earlier_defaults(kind, stated)
        scheme = stated.get("scheme", "noma")
        if changes.get("scheme", scheme) != scheme:  # which may lack that rule
            added.pop("power", None)
        if stated.get("speed_m_per_s"):  # only the caller's own functions may be imported
            plain = {name: value for name, value in stated.items() if not is_user_defined(value)}
            added |= _earlier_result(kind, plain | changes)
    except TypeError:  # text in place of a number, which the settings refuse by name
        return stated
    return stated | added


def walk_seeds_by_title(title: str, n_drops: int) -> Stream:
    """Return the seeds of an export's walks. Before format 4, only its title told them."""
    named = re.match(r"(\w+)-v(\d+)", title)
    name, version = (named[1], int(named[2])) if named else (USERS_DROPS, 1)
    split = next((each for each in SPLITS if title.endswith(f"{each})")), "test")
    return np.array([words_of(name, version, split, i, 2)[1] for i in range(n_drops)])


# Runs and checkpoints.


def upgrade_checkpoint(
    about: Content, tensors: Collection[str], keywords_of: KeywordsOf
) -> Content:
    """Upgrade a checkpoint's description. `tensors` are its arrays' names. This imports nothing."""
    recipe = FIRST_RECIPE | about["recipe"]
    version = about["format"]
    trained_in = about.get("trained_in", {})
    if version < 4:  # only sliding antennas had continuous actions, and they had one observation
        slides = recipe["algorithm"] in ("sac", "td3") or "policy/log_std" in tensors
        observation = (recipe["env"] | recipe["systems"][0]).get("observation") or "lookahead"
        trained_in = {
            "control": "sliding" if slides else "toggling",
            "observation": "channel" if slides else observation,
        }
    if version < 5:
        try:
            first = _system_of(recipe, recipe["systems"][0], keywords_of)
        except ValueError:  # the agent must still load if its drops cannot be read
            first = None
        if first is not None:
            kind, keywords = first
            trained_in = trained_in | {
                "sizes": [keywords.get(name, getattr(kind, name)) for name in SIZES],
                "has_mean_rates": keywords.get("objective") == "proportional_fair",
            }
            recipe = _with_keywords(recipe, _unstated_keywords, keywords_of)
    return about | {
        "recipe": recipe,
        "trained_in": trained_in,
        "saw_clipped": version < 5,
        "training_drops": about.get("training_drops"),
        # Before those were listed, validation did not go back to the best state, and scored higher.
        "needs_validation": about.get("training_drops") is None,
    }


def upgrade_run(about: Content, keywords_of: KeywordsOf) -> Content:
    """Upgrade a run's description. Fingerprints of None are unknown. This imports nothing."""
    recipe = FIRST_RECIPE | about["recipe"]
    if about["format"] >= 4:
        return {"needs": {}, "fingerprints": {}} | about | {"recipe": recipe}
    recipe = _with_keywords(recipe, _unstated_keywords, keywords_of)
    return {"needs": {}} | about | {"recipe": recipe, "fingerprints": None}


def upgrade_resumed_recipe(version: int, recipe: Content, keywords_of: KeywordsOf) -> Content:
    """Finish the upgrade of a run's recipe, once its functions may be imported."""
    if version >= 4:
        return recipe
    upgraded = _with_keywords(recipe, _earlier_result, keywords_of)
    kind, keywords = keywords_of(recipe["suite"], recipe["env"] | recipe["systems"][0])
    if "drops" in keywords and keywords["drops"].links is not None:
        settings = kind(defaults={name: keywords[name] for name in keywords if name in KEYWORDS})
        ignored = useless_with_links(settings, {}, recipe["env"])  # and now refused
        upgraded["env"] = {name: it for name, it in upgraded["env"].items() if name not in ignored}
    return upgraded


def find_training_file(
    recipe: Content, folder: Path, at_hand: Drops | None, keywords_of: KeywordsOf
) -> Drops | None:
    """Return the drops behind a checkpoint from before format 6, which only names their file.

    The hash in the run's folder may show that they are those `at_hand`.
    """
    used = None
    if (folder / "run.json").exists():
        used = files.read_json(folder / "run.json", RUN_FORMAT).get("needs", {}).get("drops")
    if at_hand is not None and repr(at_hand) == used:
        return at_hand
    named = Path(recipe["suite"])
    for path in (named, folder / named.name, Path(named.name)):
        with contextlib.suppress(OSError, ValueError):  # it has gone, or is another file by now
            drops: Drops = keywords_of(str(path), recipe["env"])[1]["drops"]
            if used in (None, repr(drops)):
                return drops
    return None


def _unstated_keywords(kind: type[Settings], keywords: Content) -> Content:
    """Return an earlier recipe's defaults, and the functions that its file of drops named."""
    named = {it: keywords[it] for it in FUNCTION_KEYWORDS if is_user_defined(keywords.get(it))}
    result = {} if named.keys() & {"scheme", "objective"} else _earlier_result(kind, keywords)
    return named | _earlier_defaults(kind, keywords) | result


def _system_of(
    recipe: Content, system: Content, keywords_of: KeywordsOf
) -> tuple[type[Settings], Content] | None:
    """Return one system's kind and keywords, or None if its file of drops has gone."""
    if recipe["suite"] not in SUITES and not Path(recipe["suite"]).exists():
        return None
    return keywords_of(recipe["suite"], recipe["env"] | system)


def _with_keywords(
    recipe: Content,
    additions: Callable[[type[Settings], Content], Content],
    keywords_of: KeywordsOf,
) -> Content:
    """Add keywords to each of a recipe's systems, where it gives none."""
    systems = []
    for system in recipe["systems"]:
        stated = _system_of(recipe, system, keywords_of)
        found = additions(*stated) if stated else {}
        given = recipe["env"] | system
        systems.append(system | {name: found[name] for name in found if given.get(name) is None})
    if list(recipe["systems"]) == [{}]:
        return recipe | {"env": recipe["env"] | systems[0]}
    return recipe | {"systems": systems}
