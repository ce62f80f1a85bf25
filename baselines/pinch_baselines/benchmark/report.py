"""The results of an evaluation: per drop, per policy, and on disk."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from pinch_baselines.benchmark.episodes import DropResult
from pinch_baselines.support import files
from pinch_baselines.support.estimates import Estimate, estimate
from pinch_env import checks
from pinch_env.core.types import Floats

RESULTS_FORMAT = 1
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
    evaluations: float
    seconds: float


@dataclasses.dataclass(frozen=True)
class Report:
    """`report["cg"]` is a policy's `Summary`; printing the report gives the table."""

    suite: str
    settings: dict[str, Any]
    versions: dict[str, str]
    drops: list[DropResult] = dataclasses.field(repr=False)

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
        score, optimum = estimate(self.values(policy)), self.values(policy, "optimum").mean()
        return Summary(
            score=score,
            over_cg=self.difference(policy, REFERENCE),
            share_of_optimum=float(score.mean / optimum) if optimum > 0 else None,
            **{column: float(self.values(policy, column).mean()) for column in MEANS},
        )

    def cells(self) -> list[list[str]]:
        """The table as text, starting with its header."""
        header = "policy,score,over cg,of optimum,final,outage,Jain,antennas,evaluations,ms/drop"
        rows = [header.split(",")]
        for policy in self.policies:
            s = self[policy]
            share = "-" if s.share_of_optimum is None else f"{s.share_of_optimum:.1%}"
            scores = [f"{s.score}", f"{s.over_cg:+.2f}", share, f"{s.final_score:.2f}"]
            service = [f"{s.outage:.1%}", f"{s.fairness:.2f}", f"{s.active_antennas:.1f}"]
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
        from pinch_baselines.benchmark.score_plot import plot_scores

        folder = Path(folder)
        check_unused(folder)
        content = dataclasses.asdict(self)
        drops = content.pop("drops")
        files.write_csv(folder / "drops.csv", drops)
        with files.replacing(folder / "scores.png") as temporary:
            plot_scores(self).savefig(temporary)
        summaries = {
            policy: {
                name: value._asdict() if isinstance(value, Estimate) else value
                for name, value in vars(self[policy]).items()
            }
            for policy in self.policies
        }
        content = {"format": RESULTS_FORMAT, **content, "summaries": summaries, "drops": drops}
        files.write_json(folder / RESULTS_FILE, content)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        path = Path(folder, RESULTS_FILE)
        content = files.read_json(path, RESULTS_FORMAT)
        try:
            drops = [DropResult(**drop) for drop in content["drops"]]
            return cls(content["suite"], content["settings"], content["versions"], drops)
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None


def check_unused(folder: Path) -> None:
    if (folder / RESULTS_FILE).exists():
        raise ValueError(f"{folder} already holds finished results; choose another folder")
