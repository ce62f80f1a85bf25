"""Policies that do not learn, and the benchmark that scores any policy."""

from pinch_baselines.benchmark import evaluate
from pinch_baselines.episodes import DropResult
from pinch_baselines.estimates import Estimate
from pinch_baselines.policy import Policy
from pinch_baselines.registry import POLICY_NAMES, make_policy
from pinch_baselines.report import Report, Summary
from pinch_baselines.suites import SUITE_NAMES, Suite, make_suite

__all__ = [
    "POLICY_NAMES",
    "SUITE_NAMES",
    "DropResult",
    "Estimate",
    "Policy",
    "Report",
    "Suite",
    "Summary",
    "evaluate",
    "make_policy",
    "make_suite",
]
