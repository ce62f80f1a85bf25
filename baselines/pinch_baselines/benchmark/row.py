"""One row of a report, as the stages of an evaluation pass it on."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pinch_baselines.benchmark.metrics import (
    METRICS,
    DropResult,
    Episode,
    as_fields,
    mean_rates,
    radiating,
    scheme_metric,
)
from pinch_baselines.benchmark.suites import Suite

OTHER_SYSTEM, OWN_KEYWORDS, KNOWS_ALL = "other system", "own keywords", "full knowledge"
CONFIGURATION = ("assignment", "positions", "controls")  # which a result keeps, with the antennas


class Pool(NamedTuple):
    """The rows that are training seeds of one run. The report has one more row for their mean."""

    name: str
    members: list[str]
    note: str


@dataclasses.dataclass(frozen=True, eq=False)
class Row:
    """A name, a suite, how to play a drop of it, and what the report says of that."""

    name: str
    suite: Suite
    play: Callable[[int], Episode]  # takes a drop's number
    note: str = ""
    mark: str = ""  # why it stands outside the suite's ranking, if it does
    pool: Pool | None = None
    is_reference: bool = False
    is_ours: bool = True  # whether all of its code is this project's, and so repeats itself
    identity: tuple[object, ...] = ()  # the policy and any wrapper, by which a journal knows it
    baseline: str = ""  # or the other system or shipped agent that it is, whose style it gets

    def __str__(self) -> str:
        return f"policy {self.name!r}"

    def __call__(self, index: int) -> DropResult:
        """Play one drop, and measure it."""
        episode = self.play(index)
        settings = self.suite.settings
        names = [name for name in settings.scheme_entry.metrics if name in episode.scored]
        metrics = METRICS | {name: scheme_metric(name) for name in names}
        last = {key: values[-1] for key, values in episode.scored.items()}
        is_ranked = self.mark != OTHER_SYSTEM
        return DropResult(
            policy=self.name,
            drop=index,
            scored_on=episode.scored_on,
            optimum=self.suite.optimum(index) if is_ranked else None,
            best_known=self.suite.best_known(index) if is_ranked else None,
            rates=mean_rates(episode).tolist(),
            antennas=[
                is_on.nonzero()[0].tolist()
                for is_on in (last["active"] if "active" in last else radiating(last))
            ],
            **{key: last[key].tolist() for key in CONFIGURATION if key in last},
            **as_fields(DropResult, {name: it.measure(episode) for name, it in metrics.items()}),
        )


Results = dict[Row, dict[int, DropResult]]  # by the drop's number


def suite_of_table(rows: Sequence[Row]) -> Suite:
    """Return the suite that was asked for. The reference plays it, and a variant may not."""
    return next((row for row in rows if row.is_reference), rows[0]).suite


def distinct_suites(rows: Sequence[Row]) -> list[Suite]:
    """Return each suite that these rows play, once."""
    return list({id(row.suite): row.suite for row in rows}.values())
