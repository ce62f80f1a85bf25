"""Policies that do not learn, and the benchmark that scores any policy."""

from pinch_baselines.adapters.solver import from_solver
from pinch_baselines.benchmark.drop_result import DropResult
from pinch_baselines.benchmark.evaluation import evaluate
from pinch_baselines.benchmark.exporting import export
from pinch_baselines.benchmark.report import Report, Summary
from pinch_baselines.benchmark.suites import Suite, make_suite
from pinch_baselines.benchmark.sweep_result import Sweep
from pinch_baselines.benchmark.sweeps import sweep
from pinch_baselines.benchmark.variant import Variant
from pinch_baselines.catalogue import SUITE_NAMES
from pinch_baselines.policies.registry import POLICY_NAMES, make_policy
from pinch_baselines.policy import Policy
from pinch_baselines.support.estimates import Estimate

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
    "make_policy",
    "make_suite",
    "sweep",
]
