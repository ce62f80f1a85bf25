"""Which of the two structured searches a policy should run."""

from pinch_baselines.policies.beam import Beam
from pinch_baselines.policies.contrast import Contrast
from pinch_baselines.search.teams import TeamPlanner
from pinch_env import Settings


def fitting_search(settings: Settings) -> type[TeamPlanner]:
    return Beam if Beam.suits(settings) else Contrast
