"""Policies that do not learn, and the benchmark that scores any policy."""

from pinch_baselines.benchmark.entrants import Variant
from pinch_baselines.benchmark.evaluate import evaluate
from pinch_baselines.benchmark.export import export
from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.one_action import in_one_action
from pinch_baselines.benchmark.report import Report, Summary
from pinch_baselines.benchmark.suites import Suite, make_suite
from pinch_baselines.benchmark.sweep import sweep
from pinch_baselines.benchmark.sweep_result import Sweep
from pinch_baselines.catalogue import SUITE_NAMES
from pinch_baselines.policies.registry import POLICY_NAMES, make_policy
from pinch_baselines.policies.solver import from_solver
from pinch_baselines.policy import Policy
from pinch_baselines.statistics import Estimate

__all__ = [
    "POLICY_NAMES",
    "SUITE_NAMES",
    "DropResult",
    "Estimate",
    "Policy",
    "Report",
    "Suite",
    "Summary",
    "Sweep",
    "Variant",
    "evaluate",
    "export",
    "from_solver",
    "in_one_action",
    "make_policy",
    "make_suite",
    "sweep",
]
