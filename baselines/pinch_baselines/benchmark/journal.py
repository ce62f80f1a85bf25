"""Keeps the finished drops of a run that may be interrupted."""

import contextlib
import dataclasses
import inspect
import json
from pathlib import Path
from typing import Any

import joblib

from pinch_baselines.benchmark.episodes import DropResult
from pinch_baselines.benchmark.suites import Suite, describe
from pinch_baselines.support.files import check_format, versions

JOURNAL_FORMAT = 1


class Journal:
    """One line for each drop, under a key that changes when the policy or the suite does."""

    def __init__(self, folder: Path, suite: Suite, policies: dict[str, Any]) -> None:
        self._path = folder / "unfinished.jsonl"
        task = suite.title, [describe(value) for value in vars(suite.settings).values()], versions()
        self._keys = {
            name: joblib.hash((name, repr(task), _identity(policy)))
            for name, policy in policies.items()
        }
        self._holds_others = False
        folder.mkdir(parents=True, exist_ok=True)
        self._path.touch()

    def read(self) -> list[DropResult]:
        results = []
        for line in self._path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
            except ValueError:
                continue  # empty, or cut short by the interruption
            check_format(entry, JOURNAL_FORMAT, self._path)
            if entry["key"] in self._keys.values():
                results.append(DropResult(**entry["result"]))
            else:
                self._holds_others = True
        return results

    def add(self, result: DropResult) -> None:
        key = self._keys[result.policy]
        entry = {"format": JOURNAL_FORMAT, "key": key, "result": dataclasses.asdict(result)}
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))

    def finish(self) -> None:
        if not self._holds_others:
            self._path.unlink()


def _identity(policy: Any) -> list[Any]:
    """What can be seen of a policy's code, settings and weights."""
    subject = getattr(policy, "function", policy)
    parts: list[Any] = []
    with contextlib.suppress(OSError, TypeError):
        code = subject if inspect.isfunction(subject) else type(subject)
        parts.append(Path(inspect.getfile(code)).read_bytes())
    for name, value in sorted(getattr(subject, "__dict__", {}).items()):
        if name.startswith("_") or name == "evaluations":
            continue
        if hasattr(value, "state_dict"):  # a torch module, whose pickle differs between processes
            value = [tensor.cpu().numpy() for tensor in value.state_dict().values()]
        with contextlib.suppress(Exception):  # whatever pickling a user's object may raise
            parts.append(joblib.hash(value))
    return parts
