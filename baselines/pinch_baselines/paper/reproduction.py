"""Runs all of the paper's experiments into a folder."""

from pathlib import Path

from pinch_baselines.paper.claims import Claim, check_claims, claims_table
from pinch_baselines.paper.experiments import EXPERIMENTS
from pinch_baselines.paper.figures import save_figure
from pinch_baselines.paper.measurements import Measurements
from pinch_baselines.support import files
from pinch_baselines.support.progress import progress_bar
from pinch_baselines.support.workers import check_jobs
from pinch_env.internal import checks

REPRODUCTION_FORMAT = 1
REPRODUCTION_FILES = (
    "about.json",
    "claims.md",
    *(f"{each.__name__}.{kind}" for each in EXPERIMENTS for kind in ("png", "csv")),
)


def reproduce(folder: Path, n_drops: int, progress: bool = False, jobs: int = 1) -> list[Claim]:
    """Write each figure's picture and table, and `claims.md`."""
    check_jobs(jobs)
    measure = Measurements(checks.count("n_drops", n_drops, 2, 10**5), jobs)
    about = {"format": REPRODUCTION_FORMAT, "n_drops": n_drops, "versions": files.versions()}
    files.check_unused(folder, REPRODUCTION_FILES)
    with files.adding_to(folder) as scratch, progress_bar(progress) as bar:
        files.write_json(scratch / "about.json", about)
        for experiment in bar.track(EXPERIMENTS, description="figures"):
            save_figure(scratch / experiment.__name__, experiment(measure))
        claims = check_claims(measure)
        files.write_text(scratch / "claims.md", claims_table(claims))
    return claims
