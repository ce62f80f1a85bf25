"""Times what people wait for, beyond a step: the first start, and a policy's episode."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from pinch_baselines.benchmark.evaluation import evaluate
from pinch_baselines.timing.steps import ENV_ID

FIRST_STEP = f"import gymnasium; e = gymnasium.make({ENV_ID!r}); e.reset(); e.step(0)"


def in_new_process(*arguments: str, cache: str) -> bytes:
    """What Python prints with these arguments, and with compiled code kept in that folder."""
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=variables, check=True, capture_output=True).stdout


def start_up_seconds() -> tuple[float, float]:
    """From a new process to its first step and exit: with an empty cache, and then again."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began = time.perf_counter()
            in_new_process("-c", FIRST_STEP, cache=cache)
            times.append(time.perf_counter() - began)
    return times[0], times[1]


def episode_seconds(policies: list[str], rounds: int) -> dict[str, tuple[float, float]]:
    """Each policy's episode on `paper`, in seconds and in episodes of `cg`: medians over rounds."""
    reports = [evaluate(policies, n_drops=10) for _ in range(rounds)]
    times = [
        {name: report.values(name, "seconds").mean() for name in report.policies}
        for report in reports
    ]
    return {
        name: (
            statistics.median(each[name] for each in times),
            statistics.median(each[name] / each["cg"] for each in times),
        )
        for name in times[0]
    }
