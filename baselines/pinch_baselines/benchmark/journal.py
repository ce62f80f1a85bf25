"""The stage `resume`: finished drops are kept in a file, and not played again."""

import json
import uuid
from collections.abc import Sequence
from pathlib import Path

from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.row import Results, Row
from pinch_baselines.io import migrations
from pinch_baselines.io.files import check_format, check_unused, note
from pinch_baselines.io.migrations import RESULTS_FORMAT
from pinch_env import Drops
from pinch_env.internal import FUNCTION_KEYWORDS, fingerprint, import_function, is_user_defined

LINE_START = b'{"format": '


class Journal:
    """The results of some rows so far. With a path, each is also one line of that file.

    A line has a key that changes when the policy or the suite does.
    """

    def __init__(self, rows: Sequence[Row], path: Path | None = None) -> None:
        self.results: Results = {row: {} for row in rows}
        self.path = path
        self.keys = {row: _key_of(row) for row in rows} if path else {}
        self.holds_others = False  # whether the file has lines that these rows do not use

    def add(self, row: Row, result: DropResult) -> None:
        """Keep one result."""
        self.results[row][result.drop] = result
        if self.path:
            entry = {"format": RESULTS_FORMAT, "key": self.keys[row], "result": vars(result)}
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(entry))

    def finish(self) -> None:
        """Delete the file once the report is saved, unless something would be lost with it."""
        if self.path and not self.holds_others:
            self.path.unlink()


def resume(rows: Sequence[Row], path: Path | None = None) -> Journal:
    """Open a journal, with the drops in its file that these very rows have played.

    Args:
        rows: Those of one table.
        path: The journal's file, which is made if it does not exist. None keeps nothing on disk.

    Returns:
        The journal.
    """
    journal = Journal(rows, path)
    if path is None:
        return journal
    stored = _read(path)
    for row, key in journal.keys.items():
        results = stored.get((row.name, key), [])
        wanted = [result for result in results if result.drop < row.suite.n_drops]
        # No fingerprint sees a file that a policy reads, so the first and the last play again.
        if wanted and all(old.is_like(row(old.drop)) for old in wanted[:1] + wanted[1:][-1:]):
            journal.results[row] = {result.drop: result for result in wanted}
            del stored[row.name, key]
        elif results:  # go on under a new key, so that the two never mix
            journal.keys[row] = str(fingerprint(key))
    journal.holds_others = bool(stored)
    return journal


def _read(path: Path) -> dict[tuple[str, str] | None, list[DropResult]]:
    """Return a file's results by name and key. None stands for any that cannot be resumed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    content = path.read_bytes().lstrip() if path.exists() else b""
    if not LINE_START.startswith(content[: len(LINE_START)].partition(b"\n")[0]):
        check_unused(path.parent, [path.name])  # it is no journal
    path.touch()
    stored: dict[tuple[str, str] | None, list[DropResult]] = {}
    n_earlier = 0
    for line in content.splitlines():
        try:
            entry = json.loads(line)
        except ValueError:
            continue  # empty, or cut short by the interruption
        check_format(entry, RESULTS_FORMAT, path)
        if not migrations.can_resume(entry):
            n_earlier += 1
            continue
        try:
            result = DropResult(**entry["result"])
            stored.setdefault((result.policy, entry["key"]), []).append(result)
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None
    if n_earlier:
        stored[None] = []
        note(
            f"{n_earlier:,} results in {path} were scored by the rule of release 0.1. "
            "They stay in that file, and their drops are played again."
        )
    return stored


def _key_of(row: Row) -> str:
    """Hash a row. Only settings that differ from a default count, so a new one voids no key."""
    settings = row.suite.settings
    defaults = type(settings)().values | {"slotted": settings.slotted and not settings.has_slots}
    task = {name: value for name, value in settings.values.items() if value != defaults[name]}
    for role in FUNCTION_KEYWORDS:
        if is_user_defined(getattr(settings, role)):
            task[role] = import_function(role, task[role])
    if settings.drops is not None:  # what a file tells about its links changes no score
        task["drops"] = Drops(**settings.drops.arrays, _starts=settings.drops._starts)
    return fingerprint([row.name, row.suite.title, task, *row.identity]) or uuid.uuid4().hex
