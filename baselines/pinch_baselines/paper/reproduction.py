"""Runs all of the paper's experiments into a folder."""

from pathlib import Path

from pinch_baselines.paper.claims import Claim, check_claims, claims_table
from pinch_baselines.paper.experiments import EXPERIMENTS
from pinch_baselines.paper.figures import save_figure
from pinch_baselines.paper.measurements import Measurements
from pinch_baselines.support import files
from pinch_baselines.support.progress import progress_bar
from pinch_baselines.support.workers import check_jobs
from pinch_env import checks

REPRODUCTION_FORMAT = 1


def reproduce(folder: Path, n_drops: int, progress: bool = False, jobs: int = 1) -> list[Claim]:
    """Write each figure's picture and table, and `claims.md`."""
    check_jobs(jobs)
    measure = Measurements(checks.count("n_drops", n_drops, 2, 10**5), jobs)
    about = {"format": REPRODUCTION_FORMAT, "n_drops": n_drops, "versions": files.versions()}
    files.write_json(folder / "about.json", about)
    with progress_bar(progress) as bar:
        for experiment in bar.track(EXPERIMENTS, description="figures"):
            save_figure(folder / experiment.__name__, experiment(measure))
    claims = check_claims(measure)
    files.write_text(folder / "claims.md", claims_table(claims))
    return claims
