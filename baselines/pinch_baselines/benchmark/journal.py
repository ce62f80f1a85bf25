"""Keeps the finished drops of a run that may be interrupted."""

import json
import math
import uuid
from collections import defaultdict
from pathlib import Path

from pinch_baselines.adapters.solver import SolverPolicy
from pinch_baselines.benchmark.drop_result import DropResult
from pinch_baselines.benchmark.episodes import Player
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policy import Baseline, Network
from pinch_baselines.support.files import check_format, check_unused
from pinch_env import Drops
from pinch_env.identity import fingerprint
from pinch_env.kernels import imported
from pinch_env.settings.declarations import FUNCTION_KEYWORDS
from pinch_env.settings.derived import has_slots
from pinch_env.settings.keywords import is_own

JOURNAL_FORMAT = 6
LINE_START = b'{"format": '
OLD_KEY = "older format "


def _key_of(player: Player) -> str:
    """It holds only the settings that differ from a default, so that a new one voids no key."""
    settings = player.suite.settings
    defaults = vars(type(settings)()) | {"slotted": settings.slotted and not has_slots(settings)}
    task = {name: value for name, value in vars(settings).items() if value != defaults[name]}
    task |= {role: imported(role, task[role]) for role in _roles_of_functions(player)}
    if settings.drops is not None:  # what a file tells about its links changes no score
        task["drops"] = Drops(**settings.drops.arrays, _starts=settings.drops._starts)
    parts = [player.name, player.suite.title, task, player.policy, *filter(None, [player.wrap])]
    return fingerprint(parts) or uuid.uuid4().hex


def _roles_of_functions(player: Player) -> list[str]:
    return [role for role in FUNCTION_KEYWORDS if is_own(getattr(player.suite.settings, role))]


def _is_paid_otherwise(old: DropResult, new: DropResult) -> bool:
    """Older formats kept returns without a wrapper's charges, or with another drop's state."""
    if old.episode_return is None or new.episode_return is None:
        return False
    return not math.isclose(old.episode_return, new.episode_return, abs_tol=1e-9)


class Journal:
    """One line for each drop, under a key that changes when the policy or the suite does."""

    def __init__(self, path: Path, suite: Suite, players: dict[str, Player]) -> None:
        self._path = path
        self._suite = suite
        self._players = players
        self._keys = {name: _key_of(player) for name, player in players.items()}
        self._holds_others = False
        path.parent.mkdir(parents=True, exist_ok=True)
        content = path.read_bytes().lstrip() if path.exists() else b""
        if not LINE_START.startswith(content[: len(LINE_START)].partition(b"\n")[0]):
            check_unused(path.parent, [path.name])  # it is no journal
        self._path.touch()

    def read(self) -> list[DropResult]:
        """The drops that these very policies played."""
        runs: dict[tuple[str, str], list[DropResult]] = defaultdict(list)
        for line in self._path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
            except ValueError:
                continue  # empty, or cut short by the interruption
            check_format(entry, JOURNAL_FORMAT, self._path)
            try:
                result = DropResult(**entry["result"])
                age = OLD_KEY if entry["format"] < JOURNAL_FORMAT else ""
                runs[result.policy, age + entry["key"]].append(result)
            except (KeyError, TypeError) as error:
                raise ValueError(f"{self._path} is damaged: {error!r}") from None
        kept = []
        for (name, key), results in runs.items():
            is_old = key.startswith(OLD_KEY)
            if self._is_same(name, key) and self._plays_alike(name, results, is_old):
                kept += results
                continue
            self._holds_others = True
            if key.removeprefix(OLD_KEY) == self._keys.get(name):
                # Go on under a new key, so that the two never mix.
                self._keys[name] = str(fingerprint(key))
        return kept

    def add(self, result: DropResult) -> None:
        key = self._keys[result.policy]
        entry = {"format": JOURNAL_FORMAT, "key": key, "result": vars(result)}
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))

    def finish(self) -> None:
        if not self._holds_others:
            self._path.unlink()

    def _is_same(self, name: str, key: str) -> bool:
        """Our own classes hold other fields than when older keys were made, so a replay decides."""
        if (player := self._players.get(name)) is None:
            return False
        if not key.startswith(OLD_KEY):
            return key == self._keys[name]
        settings = player.suite.settings
        if settings.is_faded and settings.stride_m > 0:  # its fading did not follow the walk
            return False
        policy = player.policy
        is_ours = isinstance(policy, Baseline | Network) and not isinstance(policy, SolverPolicy)
        can_replay_tell = is_ours and not _roles_of_functions(player)
        return can_replay_tell or key.removeprefix(OLD_KEY) == self._keys[name]

    def _plays_alike(self, name: str, results: list[DropResult], is_old: bool) -> bool:
        """Replay the first and the last drop, as no fingerprint sees a file that a policy reads."""
        wanted = [result for result in results if result.drop < self._suite.n_drops]
        replayed = wanted[:1] + wanted[1:][-1:]
        for old in replayed:
            new = self._players[name](old.drop)
            if not old.is_like(new) or (is_old and _is_paid_otherwise(old, new)):
                return False
        return bool(wanted)
