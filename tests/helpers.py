import itertools
import json
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from pinch_env import Scheme
from pinch_env.settings.action_modes import TOGGLING

ROOT = Path(__file__).parent.parent
ENV_ID = "pinch_env:PinchingAntenna-v0"
MOBILE_ID = "pinch_env:PinchingAntennaMobile-v0"
SLOTS_ID = "pinch_env:PinchingAntennaSlots-v0"
SLIDING_ID = "pinch_env:PinchingAntennaSliding-v0"
TRACKING_ID = "pinch_env:PinchingAntennaTracking-v0"
WAREHOUSE_ID = "pinch_env:PinchingAntennaWarehouse-v0"
POWER_MODES = ("sca", "mo", "exact", "fixed", "sca-cvxpy")
STORED = ROOT / "tests" / "stored"
SMALL = {"n_users": 4, "n_waveguides": 2, "n_antennas": 6}


def toggling_policies():
    from pinch_baselines import POLICY_NAMES, make_policy

    return [name for name in POLICY_NAMES if TOGGLING in make_policy(name).action_modes]


def make(env_id=ENV_ID, **keywords):
    return gymnasium.make(env_id, **keywords).unwrapped


def reference_cases(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())["cases"]


def random_valid(mask, rng):
    return (mask * (1 + rng.random(np.shape(mask)))).argmax(axis=-1)


def random_system(rng, most_users=6, most_waveguides=3, most_antennas=8):
    return {
        "n_users": int(rng.integers(1, most_users + 1)),
        "n_waveguides": int(rng.integers(1, most_waveguides + 1)),
        "n_antennas": int(rng.integers(2, most_antennas + 1)),
        "tx_power_dbm": rng.uniform(-15, 40),
        "min_rate": float(rng.choice([0, 0.05, 0.1, 0.3, 0.5, 1, 2])),
        "sic_order": str(rng.choice(["optimal", "channel"])),
        "waveguide_loss_db_per_m": float(rng.choice([0, 0.3])),
    }


def random_configuration(settings, rng):
    assignment = rng.integers(settings.n_waveguides, size=settings.n_users)
    active = rng.random((settings.n_waveguides, settings.n_antennas)) < 0.3
    active[:, rng.integers(settings.n_antennas)] = True
    return assignment, active & np.isin(range(settings.n_waveguides), assignment)[:, None]


def all_configurations(settings):
    """Every valid one, as assignments (C, N) and actives (C, K, M)."""
    shape = settings.n_waveguides, settings.n_antennas
    actives = all_patterns(settings)
    assignments = np.array(list(itertools.product(range(shape[0]), repeat=settings.n_users)))
    used = (assignments[:, :, None] == range(shape[0])).any(axis=1)
    first, second = np.nonzero((used[:, None] == actives.any(axis=2)).all(axis=2))
    return assignments[first], actives[second]


def log_rates(rates, power, n_active):
    """An objective of a user's own, which is negative everywhere."""
    return np.log(rates + 0.01).sum() - 100 - 0.1 * n_active.sum() - power.max()


def run_episode(policy, env, **start):
    """Return the actions, and the infos from the reset on."""
    observation, info = env.reset(**start)
    policy.reset(env)
    actions, infos = [], [info]
    for _ in range(env.unwrapped.settings.episode_steps):
        actions.append(policy.act(observation))
        observation, *_, info = env.step(actions[-1])
        infos.append(info)
    return actions, infos


def squashed(value):
    """As docs/observations.md gives it: linear to 7.5, and then by octaves with linear steps."""
    if abs(value) <= 7.5:
        return value
    fraction, exponent = np.frexp(abs(value))
    octaves = (exponent + 2 * fraction) - (3 + 2 * 7.5 / 8)
    return np.sign(value) * (8 - 0.5 / (1 + octaves / 2))


def can_score(keywords):
    """False where `min_power` would always be zero, which is refused."""
    scheme = keywords.get("scheme", "noma")
    if keywords["objective"] != "min_power" or callable(scheme) or keywords.get("power") == "least":
        return True
    return scheme == "noma" and keywords["n_waveguides"] > 1


def assert_same(first, second):
    """Equal values and types, through tuples, dicts and arrays of objects."""
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        first, second = list(first.values()), [second[key] for key in first]
    if isinstance(first, tuple | list) or getattr(first, "dtype", None) == np.dtype(object):
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


def run_python(*arguments, **keywords):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=400,
        **keywords,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_beside_ray(script, folder):
    """Run a script that finds a cluster of its own at `address`."""
    launcher = ROOT / "scripts" / "isolated_ray.py"
    if reason := runpy.run_path(str(launcher))["why_unavailable"]():
        pytest.skip(reason)
    prelude = "import os; address = os.environ['RAY_ADDRESS']\n"
    return run_python(launcher, "-c", prelude + script, cwd=folder)


def by_turns(channels, assignment):
    """A scheme of a user's own: time division within a waveguide."""
    rates, share = np.empty(len(assignment)), np.empty(len(assignment))
    for n, k in enumerate(assignment):
        heard = np.abs(channels[:, n]) ** 2
        share[n] = 1 / (assignment == k).sum()
        rates[n] = share[n] * np.log2(1 + heard[k] / (1 + heard.sum() - heard[k]))
    return rates, share


def by_phases(channels, assignment):
    """One that depends on the channels' phases, and does not compile."""
    turned = [
        abs(channels[k, n] + 0.5 * channels[:, n].sum())
        for n, k in dict(enumerate(assignment)).items()
    ]
    return np.log1p(turned).tolist(), np.full(len(assignment), 1 / len(assignment))


def priced(rates, power, n_active, Price=0.0):
    return rates.sum() - Price * n_active.sum()


def steered(view):
    """Each user gets a pooled beam of its own size, and the bystanders' leak is the metric."""
    beams = view.channels.conj() * (1.1 + view.controls) * view.weights**0.5
    beams = beams * np.sqrt(len(beams) / (np.abs(beams) ** 2).sum())
    heard = np.abs(view.channels.T.copy() @ beams) ** 2
    rates = np.log2(1 + np.diag(heard) / (1 + heard.sum(1) - np.diag(heard)))
    leak = (np.abs(view.bystanders.T.copy() @ beams) ** 2).sum()
    return rates, (np.abs(beams) ** 2).sum(0), np.array([np.log2(1 + leak)])


def discreet(rates, power, n_active, metrics):
    return rates.sum() - metrics[0]


STEERED = Scheme(steered, budget="pooled", n_controls=3, metrics=("leak",))
STEERED_ROOM = {"n_users": 3, "n_antennas": 2, "n_bystanders": 2, "min_rate": 0}
STEERED_ROOM |= {"scheme": STEERED, "objective": discreet}


def thrifty(previous, info):
    return info["score"] - 100 * info["power"].sum()


def dimmed(rng, distances, factor=0.5):
    return np.full(distances.shape, factor)


def in_a_row(rng, settings):
    """Off the obstacles' round faces, since a user in a seam between two cannot walk."""
    return rng.uniform((-2, 0.25), (2, 0.25), (settings.n_users, 2))


def watchful(view):
    """Users take turns by their weights, at a level that one control sets."""
    share = view.weights / view.weights.sum()
    level = 0.6 + 0.3 * view.controls[0]
    leak = np.log2(1 + level * (np.abs(view.bystanders) ** 2).sum())
    rates = share * np.log2(1 + level * (np.abs(view.channels) ** 2).sum(axis=0)) / (1 + leak)
    return rates, share * level, np.array([leak])


WATCHFUL = Scheme(watchful, budget="pooled", n_controls=1, metrics=("leak",))


def matched(view):
    """Users take turns by their weights. What the bystanders hear costs rate, and is the metric."""
    share = view.weights / max(view.weights.sum(), 1e-300)
    leak = np.log2(1 + (np.abs(view.bystanders) ** 2).sum())
    rates = share * np.log2(1 + (np.abs(view.channels) ** 2).sum(axis=0)) / (1 + leak)
    return rates, share, np.array([leak])


MATCHED = Scheme(matched, budget="pooled", metrics=("leak",))


def all_patterns(settings):
    """(2^(K·M), K, M), from the dark room on."""
    shape = settings.n_waveguides, settings.n_antennas
    return np.reshape(list(itertools.product((False, True), repeat=np.prod(shape))), (-1, *shape))


def check_fit_to_print(stem, axes, n_panels=1):
    """Check a saved figure's files, and that its legend is whole and covers nothing."""
    from PIL import Image

    pdf = stem.with_suffix(".pdf").read_bytes()
    assert f"/MediaBox [ 0 0 {252 * n_panels} ".encode() in pdf  # 3.5 inches, in points
    assert b"/Type3" not in pdf
    with Image.open(stem.with_suffix(".png")) as picture:
        assert picture.width == 1050 * n_panels
    assert stem.with_suffix(".csv").is_file()
    figure = axes.figure
    figure.draw_without_rendering()
    legend = axes.get_legend().get_window_extent()
    assert legend.y1 < axes.xaxis.label.get_window_extent().y0
    assert all(figure.bbox.contains(*corner) for corner in legend.corners())
    assert min(axes.bbox.size / figure.dpi) > 1.7
    texts = axes.xaxis.label, *axes.get_yticklabels(), *axes.get_legend().get_texts()
    assert {text.get_fontsize() for text in texts} == {8}
