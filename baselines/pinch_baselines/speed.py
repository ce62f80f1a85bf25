"""Times steps beside CartPole's, a policy's episodes, and the first start."""

import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from pinch_baselines.benchmark.evaluate import evaluate
from pinch_baselines.io.files import progress_bar
from pinch_env import Objective
from pinch_env.internal import checks
from pinch_env.kernels import Complexes, Floats, Ints

ENV_ID = "pinch_env:PinchingAntenna-v0"
TRACKING_ID = "pinch_env:PinchingAntennaTracking-v0"
WAREHOUSE_ID = "pinch_env:PinchingAntennaWarehouse-v0"
BATCH = 1024
SETTING_ALL = {"action": "all", "power": "exact"}


class Case(NamedTuple):
    label: str
    env_id: str
    steps: int  # in each round: whole episodes of ours, so that resets get their true share
    keywords: dict[str, Any]
    batched: bool = False


class Timing(NamedTuple):
    label: str
    seconds: float  # per environment step
    cartpole_steps: float


def by_turns(channels: Complexes, assignment: Ints) -> tuple[Floats, Floats]:
    """Time division, as a user would write it."""
    heard = np.abs(channels) ** 2
    rates = np.zeros(len(assignment))
    share = 1 / np.bincount(assignment)[assignment]
    for n in range(len(assignment)):
        own = heard[assignment[n], n]
        rates[n] = share[n] * np.log2(1 + own / (1 + heard[:, n].sum() - own))
    return rates, share


def blocked(view: Any) -> Any:
    """A channel whose links are clear with probability exp(−0.1·r²), as a user would write it."""
    offsets = view.antennas_m[:, :, None, :2] - view.receivers_m
    squares = (offsets**2).sum(-1) + view.antennas_m[:, :, 2:] ** 2
    clear = view.active[:, :, None] & (view.draws < np.exp(-0.1 * squares))
    return (view.links * clear).sum(1) / np.sqrt(np.maximum(view.active.sum(1), 1))[:, None]


def backlog(view: Any) -> tuple[float, Floats]:
    queues = np.maximum(view.state - view.rates, 0) + 2.0 * (view.draws < 0.5)
    return -queues.sum(), queues


def cases() -> list[Case]:
    """List the environments to time. CartPole comes first."""

    def ours(power: str, observation: str, steps: int, batched: bool = False) -> Case:
        label = f"{f'{BATCH:,} batched' if batched else 'single'}, {power}, {observation}"
        return Case(label, ENV_ID, steps, {"power": power, "observation": observation}, batched)

    raw = {"observation": "channel"}
    queues = Objective(backlog, state=np.zeros(8), n_draws=8, weighted=True)
    queued = {"objective": queues, "power": "weighted", "min_rate": 0}
    found = [
        Case("CartPole-v1", "CartPole-v1", 12_800, {}),
        ours("exact", "channel", 12_800),
        Case("single, exact, action=all", ENV_ID, 12_800, SETTING_ALL),
        ours("exact", "lookahead", 6400),
        ours("sca", "lookahead", 3200),
        ours("mo", "lookahead", 3200),
        ours("sca-cvxpy", "lookahead", 64),
        Case("single, max_min", ENV_ID, 3200, {"objective": "max_min"}),
        Case("single, min_power", ENV_ID, 3200, {"objective": "min_power", "min_rate": 1}),
        Case("single, pilots", ENV_ID, 3200, {"csi": "pilots", "position_error_m": 0.2}),
        Case("single, estimated", ENV_ID, 3200, {"csi_error_db": -20}),
        Case("single, a compiled scheme", ENV_ID, 640, {"scheme": by_turns}),
        Case("single, a compiled channel, channel", ENV_ID, 3200, raw | {"channel": blocked}),
        Case("single, compiled queues, channel", ENV_ID, 3200, raw | queued),
        *(
            Case(
                f"single, {scheme}, channel",
                ENV_ID,
                6400,
                {"scheme": scheme, "observation": "channel"},
            )
            for scheme in ("mmse", "uplink")
        ),
        Case("single, sliding", "pinch_env:PinchingAntennaSliding-v0", 3200, {}),
        Case("single, tracking", TRACKING_ID, 6400, {}),
        Case(f"{BATCH:,} batched, tracking", TRACKING_ID, 201, {}, batched=True),
        *(
            Case(f"single, tracking, {scheme}", TRACKING_ID, 3200, {"scheme": scheme})
            for scheme in ("zf-greedy", "mmse", "wmmse", "uplink")
        ),
        Case("single, warehouse", WAREHOUSE_ID, 3200, {}),
        Case(f"{BATCH:,} batched, warehouse", WAREHOUSE_ID, 161, {}, batched=True),
        ours("exact", "channel", 130, batched=True),
        Case(f"{BATCH:,} batched, exact, action=all", ENV_ID, 130, SETTING_ALL, batched=True),
        ours("exact", "lookahead", 65, batched=True),
        ours("sca", "lookahead", 65, batched=True),
    ]
    if importlib.util.find_spec("mobile_env"):
        name = "mobile-small-central-v0"
        found.append(Case(name, f"mobile_env:{name}", 100, {}))
    return found


def measure_speed(rounds: int = 9, progress: bool = False) -> list[Timing]:
    """Time every case once in each round, and return the medians over the rounds."""
    checks.count("rounds", rounds, 1, 1000)
    chosen = cases()
    with progress_bar(progress, auto_refresh=False) as bar:  # a refreshing thread would compete
        task = bar.add_task("timing", total=rounds + 1)
        scripts = [Script(case) for case in chosen]
        table = []
        for _ in range(rounds):
            bar.update(task, advance=1, refresh=True)
            table.append([script.replay() for script in scripts])
        bar.update(task, advance=1, refresh=True)
    return [
        Timing(
            case.label,
            statistics.median(row[i] for row in table),
            statistics.median(row[i] / row[0] for row in table),
        )
        for i, case in enumerate(chosen)
    ]


class Script:
    """Random valid actions, recorded in a warm-up run so that choosing them is not timed."""

    def __init__(self, case: Case) -> None:
        self._batched = case.batched
        self._env: Any = (
            gymnasium.make_vec(case.env_id, BATCH, **case.keywords)
            if case.batched
            else gymnasium.make(case.env_id, **case.keywords)
        )
        rng = np.random.default_rng(0)
        self._env.action_space.seed(0)
        self._actions = []
        _, info = self._env.reset(seed=0)
        for _ in range(case.steps):
            mask = info.get("action_mask")
            if mask is None:
                action = self._env.action_space.sample()
            else:
                action = (mask * (1 + rng.random(mask.shape))).argmax(axis=-1)
            self._actions.append(action)
            info = self._step(action)

    def replay(self) -> float:
        """Return the seconds per environment step."""
        self._env.reset(seed=0)
        began = time.perf_counter()
        for action in self._actions:
            self._step(action)
        return (time.perf_counter() - began) / len(self._actions) / (BATCH if self._batched else 1)

    def _step(self, action: object) -> Any:
        _, _, terminated, truncated, info = self._env.step(action)
        if not self._batched and (terminated or truncated):
            _, info = self._env.reset()
        return info


FIRST_STEP = f"import gymnasium; e = gymnasium.make({ENV_ID!r}); e.reset(); e.step(0)"


def in_new_process(*arguments: str, cache: str) -> bytes:
    """Run Python with these arguments and this cache of compiled code, and return its output."""
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=variables, check=True, capture_output=True).stdout


def start_up_seconds() -> tuple[float, float]:
    """Time a new process up to its first step: with an empty cache, and then again."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began = time.perf_counter()
            in_new_process("-c", FIRST_STEP, cache=cache)
            times.append(time.perf_counter() - began)
    return times[0], times[1]


def episode_seconds(policies: list[str], rounds: int) -> dict[str, tuple[float, float]]:
    """Time each policy's episode on `paper`, in seconds and in episodes of `cg`."""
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
