"""Keeps the finished drops of a run that may be interrupted."""

import json
import uuid
from collections import defaultdict
from pathlib import Path

from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.io import migrations
from pinch_baselines.io.files import check_format, check_unused, note
from pinch_baselines.io.migrations import RESULTS_FORMAT
from pinch_env import Drops
from pinch_env.internal import FUNCTION_KEYWORDS, fingerprint, import_function, is_user_defined

LINE_START = b'{"format": '


def _key_of(player: Player) -> str:
    """It holds only the settings that differ from a default, so that a new one voids no key."""
    settings = player.suite.settings
    defaults = type(settings)().values | {"slotted": settings.slotted and not settings.has_slots}
    task = {name: value for name, value in settings.values.items() if value != defaults[name]}
    task |= {role: import_function(role, task[role]) for role in _roles_of_functions(player)}
    if settings.drops is not None:  # what a file tells about its links changes no score
        task["drops"] = Drops(**settings.drops.arrays, _starts=settings.drops._starts)
    parts = [player.name, player.suite.title, task, player.policy, *filter(None, [player.wrap])]
    return fingerprint(parts) or uuid.uuid4().hex


def _roles_of_functions(player: Player) -> list[str]:
    return [
        role for role in FUNCTION_KEYWORDS if is_user_defined(getattr(player.suite.settings, role))
    ]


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
        n_earlier = 0
        for line in self._path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
            except ValueError:
                continue  # empty, or cut short by the interruption
            check_format(entry, RESULTS_FORMAT, self._path)
            if not migrations.can_resume(entry):
                n_earlier += 1
                continue
            try:
                result = DropResult(**entry["result"])
                runs[result.policy, entry["key"]].append(result)
            except (KeyError, TypeError) as error:
                raise ValueError(f"{self._path} is damaged: {error!r}") from None
        if n_earlier:
            self._holds_others = True
            note(
                f"{n_earlier:,} results in {self._path} were scored by the rule of release 0.1. "
                "They stay in that file, and their drops are played again."
            )
        kept = []
        for (name, key), results in runs.items():
            is_same = key == self._keys.get(name)
            if is_same and self._plays_alike(name, results):
                kept += results
                continue
            self._holds_others = True
            if is_same:  # go on under a new key, so that the two never mix
                self._keys[name] = str(fingerprint(key))
        return kept

    def add(self, result: DropResult) -> None:
        key = self._keys[result.policy]
        entry = {"format": RESULTS_FORMAT, "key": key, "result": vars(result)}
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))

    def finish(self) -> None:
        if not self._holds_others:
            self._path.unlink()

    def _plays_alike(self, name: str, results: list[DropResult]) -> bool:
        """Replay the first and the last drop, as no fingerprint sees a file that a policy reads."""
        wanted = [result for result in results if result.drop < self._suite.n_drops]
        replayed = wanted[:1] + wanted[1:][-1:]
        return bool(wanted) and all(old.is_like(self._players[name](old.drop)) for old in replayed)
