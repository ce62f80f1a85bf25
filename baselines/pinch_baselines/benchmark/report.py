"""The results of an evaluation: per drop, per policy, and on disk."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from pinch_baselines.benchmark.episodes import DropResult
from pinch_baselines.support import files
from pinch_baselines.support.estimates import Estimate, estimate
from pinch_env import checks
from pinch_env.arrays import Floats

RESULTS_FORMAT = 2
RESULTS_FILE = "results.json"
REFERENCE = "cg"
MEANS = ("final_score", "outage", "fairness", "active_antennas", "evaluations", "seconds")


@dataclasses.dataclass(frozen=True)
class Summary:
    """One policy's means over the drops. docs/benchmark.md defines them."""

    score: Estimate
    over_cg: Estimate
    share_of_optimum: float | None
    final_score: float
    outage: float
    fairness: float
    active_antennas: float
    evaluations: float | None
    seconds: float | None
    share_of_best_known: float | None = None


@dataclasses.dataclass(frozen=True)
class Report:
    """`report["cg"]` is a policy's `Summary`; printing the report gives the table."""

    suite: str
    settings: dict[str, Any]
    versions: dict[str, str]
    drops: list[DropResult] = dataclasses.field(repr=False)
    score_name: str = "QoS sum rate"
    unit: str = "bit/s/Hz"
    notes: dict[str, str] = dataclasses.field(default_factory=dict)  # how some policies were played

    @property
    def score_label(self) -> str:
        return f"{self.score_name} ({self.unit})" if self.unit else self.score_name

    @property
    def yardstick(self) -> tuple[str, float | None]:
        """What scores are measured against, and its mean."""
        if (best_known := self._mean(self.policies[0], "best_known")) is not None:
            return "best known", best_known
        is_blind = self.settings.get("csi") == "pilots"
        return "ceiling" if is_blind else "optimum", self._mean(self.policies[0], "optimum")

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(result.policy for result in self.drops))

    def values(self, policy: str, column: str = "score") -> Floats:
        """One field of `DropResult` for each drop, in order."""
        checks.choice("policy", policy, self.policies)
        return np.array([getattr(r, column) for r in self.drops if r.policy == policy], np.float64)

    def difference(self, policy: str, other: str, column: str = "score") -> Estimate:
        """The mean of `policy` minus `other`, paired by drop."""
        return estimate(self.values(policy, column) - self.values(other, column))

    def __getitem__(self, policy: str) -> Summary:
        score = estimate(self.values(policy))
        optimum, best_known = (self._mean(policy, name) for name in ("optimum", "best_known"))
        means: dict[str, Any] = {column: self._mean(policy, column) for column in MEANS}
        return Summary(
            score=score,
            over_cg=self.difference(policy, REFERENCE),
            share_of_optimum=score.mean / optimum if optimum else None,
            share_of_best_known=score.mean / best_known if best_known else None,
            **means,
        )

    def _mean(self, policy: str, column: str) -> float | None:
        mean = float(self.values(policy, column).mean())
        return None if math.isnan(mean) else mean

    def cells(self) -> list[list[str]]:
        """The table as text, starting with its header."""
        name, best = self.yardstick
        header = f"policy,score,over cg,of {name},final,outage,Jain,antennas,evaluations,ms/drop"
        rows = [header.split(",")]
        for policy in self.policies:
            s = self[policy]
            share = f"{s.score.mean / best:.1%}" if best else "-"
            scores = [f"{s.score}", f"{s.over_cg:+.2f}", share, f"{s.final_score:.2f}"]
            service = [f"{s.outage:.1%}", f"{s.fairness:.2f}", f"{s.active_antennas:.1f}"]
            costs = ["unknown"] * 2
            if s.evaluations is not None and s.seconds is not None:
                costs = [f"{s.evaluations:,.0f}", f"{1e3 * s.seconds:,.1f}"]
            rows.append([policy, *scores, *service, *costs])
        return rows

    def __str__(self) -> str:
        """The table in Markdown."""
        header, *rows = ([cell.replace("|", "\\|") for cell in row] for row in self.cells())
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = [
            "| " + " | ".join(map(str.ljust, row, widths)) + " |"
            for row in (header, ["-" * width for width in widths], *rows)
        ]
        return "\n".join(lines)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `drops.csv`, `scores.png` and `results.json`."""
        folder = Path(folder)
        check_unused(folder)
        content = dataclasses.asdict(self)
        drops = content.pop("drops")
        files.write_csv(folder / "drops.csv", drops)
        with files.replacing(folder / "scores.png") as temporary:
            self._plot().savefig(temporary)
        summaries = {
            policy: {
                name: value._asdict() if isinstance(value, Estimate) else value
                for name, value in vars(self[policy]).items()
            }
            for policy in self.policies
        }
        content = {"format": RESULTS_FORMAT, **content, "summaries": summaries, "drops": drops}
        files.write_json(folder / RESULTS_FILE, content)

    def _plot(self) -> Any:
        from pinch_baselines.benchmark.score_plot import Point, plot_scores

        summaries = {policy: self[policy] for policy in self.policies}
        points = [Point(name, s.score, s.evaluations, s.seconds) for name, s in summaries.items()]
        title = f"{self.suite}, {len(self.values(REFERENCE))} drops"
        return plot_scores(points, title, self.score_label, self.yardstick)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        path = Path(folder, RESULTS_FILE)
        content = files.read_json(path, RESULTS_FORMAT)
        try:
            drops = [DropResult(**drop) for drop in content["drops"]]
            added = ("score_name", "unit", "notes") if content["format"] > 1 else ()
            about = {name: content[name] for name in ("suite", "settings", "versions", *added)}
            return cls(drops=drops, **about)
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None


def check_unused(folder: Path) -> None:
    if (folder / RESULTS_FILE).exists():
        raise ValueError(f"{folder} already holds finished results; choose another folder")
