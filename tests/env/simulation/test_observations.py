import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import judge
from helpers import ROOT, make, random_system, random_valid, squashed
from pinch_env import LOOKAHEAD_FEATURES, reference

NOISE = judge.watts(-90)


def expected_row(room, info, action):
    """The columns about beams and leaks, from the definitions in docs/observations.md."""
    s = room.system
    k, m = divmod(action - s.n_users * s.n_waveguides, s.n_antennas)
    links = room.links * np.sqrt(judge.watts(s.tx_power_dbm) / NOISE)
    turned = links[..., None] * np.exp(-2j * np.pi * np.arange(12) / 12)
    energy = (np.maximum(turned.real, 0) ** 2).sum(axis=1)
    reach = energy.max(axis=-1)
    focus = {
        j: max(np.flatnonzero(info["assignment"] == j), key=lambda n, j=j: reach[j, n])
        for j in set(info["assignment"])
    }
    own = focus.pop(k)
    victims = sorted(focus.values(), key=lambda n: -reach[k, n])[:2]
    toggled = room.after(info["assignment"], info["active"], action)[1]
    before, after = (room.received(active)[k] / NOISE for active in (info["active"], toggled))
    sign = -1 if info["active"][k, m] else 1
    along_beam = turned[k, m, own, energy[k, own].argmax()].real
    row = {
        "toggle": sign,
        "focus_signal_change": 2 * np.log2((1 + after[own]) / (1 + before[own])),
        "leak_change": np.log2((1 + after[victims].sum()) / (1 + before[victims].sum())) / 2,
        "leak_level": np.log2(1 + before[victims].sum()) / 4,
        "focus_reach": np.log2(1 + reach[k, own]) / 8,
        "focus_shortfall": np.log2((1 + reach[k, own]) / (1 + before[own])) / 2,
        "alignment": sign * along_beam / np.sqrt(1 + 3 * reach[k, own] / s.n_antennas),
        "antenna_share": 1 / info["active"][k].sum(),
        "user_share": 1 / (info["assignment"] == k).sum(),
    }
    for slot, n in enumerate(victims, 1):
        unit = np.sqrt(1 + 3 * reach[k, victims[0]] / s.n_antennas)
        leak = links[k, info["active"][k], n].sum()
        step = sign * links[k, m, n] * np.exp(-1j * np.angle(leak)) / unit
        row[f"leak_{slot}"] = abs(leak) / unit
        row[f"leak_step_{slot}_real"], row[f"leak_step_{slot}_imag"] = step.real, step.imag
    return row


def last_decoded_levels(room, assignment, active):
    received, orders = room.received(active) / NOISE, room.serve(assignment, active).orders
    pairs = [(received[k, o[-1]], received[:, o[-1]].sum()) for k, o in enumerate(orders) if o]
    return sum(np.log2([1 + signal, 1 + total - signal]) for signal, total in pairs)


@pytest.mark.parametrize("seed", range(24))
def test_lookahead_rows_say_what_each_action_does(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, most_waveguides=4) | {"power": ("exact", "fixed", "sca")[seed % 3]}
    env = make(**system)
    observation, info = env.reset(seed=seed)
    room, best = judge.Room(env.users, **system), 0
    for step in range(4):
        columns, now = env.unflatten(observation), (info["assignment"], info["active"])
        value, levels = room.serve(*now).qos, last_decoded_levels(room, *now)
        best = max(best, value)
        assert_array_equal(columns["valid"], info["action_mask"])
        assert not columns["gain"][info["action_mask"] == 0].any()
        for action in np.flatnonzero(info["action_mask"]):
            then = room.after(*now, action)
            gain, changes = room.serve(*then).qos - value, last_decoded_levels(room, *then) - levels
            expected = {
                "gain": gain / 2,
                "gain_over_best": (value + gain - best) / 2,
                "signal_change": changes[0] / 2,
                "interference_change": changes[1] / 2,
                "score": value / 16,
                "progress": step / 64,
            }
            if not columns["move"][action] and action != env.actions.hold:
                expected |= expected_row(room, info, action)
            for name, number in expected.items():
                assert columns[name][action] == pytest.approx(squashed(number), abs=5e-5), name
        observation, *_, info = env.step(random_valid(info["action_mask"], rng))


def test_lookahead_remembers_what_was_touched_in_this_episode():
    env = make()
    env.reset(seed=0)
    toggle, hold = env.actions.toggle(0, 3), env.actions.hold
    recency = [env.unflatten(env.step(a)[0])["recency"][toggle] for a in (hold, toggle, hold, hold)]
    assert_allclose(recency, [0, 1, 2 / 3, 1 / 2], rtol=1e-6)
    assert not env.unflatten(env.reset()[0])["recency"].any()


def test_the_channel_observation_is_the_raw_state():
    env = make(observation="channel", n_waveguides=3)
    env.reset(seed=0)
    observation, *_, info = env.step(env.actions.toggle(1, 4))
    parts, room = env.unflatten(observation), judge.Room(env.users, n_waveguides=3)
    links = room.links * 3 * 4 * np.pi * 28e9 / 299_792_458
    lit = info["active"][:, :, None]
    assert_allclose(parts["links"] @ [1, 1j], links, atol=1e-6)
    channel = (links * lit).sum(axis=1) / np.sqrt(lit.sum(axis=1).clip(1))
    assert_allclose(parts["channel"] @ [1, 1j], channel, atol=1e-6)
    assert_allclose(parts["users"] * [5, 4], env.users, atol=1e-6)
    assert_allclose(parts["rates"] * 8, info["rates"], atol=1e-5)
    assert_array_equal(parts["assignment"].argmax(1), info["assignment"])
    assert_array_equal(parts["active"], info["active"])


@pytest.mark.parametrize("observation", ["lookahead", "channel"])
@pytest.mark.parametrize(
    "system",
    [
        {"tx_power_dbm": 110, "min_rate": 0},
        {"tx_power_dbm": -300, "noise_dbm": 300, "min_rate": 100},
        {"tx_power_dbm": 110, "n_waveguides": 16, "n_users": 40, "n_antennas": 2, "height_m": 0.01},
        {"n_users": 256, "n_antennas": 2, "min_rate": 100},
        {"waveguide_loss_db_per_m": 100, "length_m": 1000},
        {"blockage_per_m": 0.6},
    ],
)
def test_extreme_settings_stay_finite_and_bounded(system, observation):
    env, rng = make(observation=observation, **system), np.random.default_rng(0)
    seen, info = env.reset(seed=0)
    for _ in range(5):
        assert seen in env.observation_space
        assert np.isfinite([*info["rates"], *info["power"]]).all()
        seen, *_, info = env.step(random_valid(info["action_mask"], rng))


def test_every_column_is_documented():
    page = (ROOT / "docs" / "observations.md").read_text(encoding="utf-8")
    assert [name for name in LOOKAHEAD_FEATURES if f"`{name}`" not in page] == []


@pytest.mark.parametrize("association", ["chosen", "strongest"])
def test_relative_lists_users_by_y_unless_moves_name_them(association):
    room = {"n_users": 5, "n_waveguides": 3, "n_antennas": 4, "association": association}
    env = make(**room, observation="relative", speed_m_per_s=2, step_s=0.1)
    env.reset(seed=0)
    before = env.users
    observation, *_, info = env.step(env.actions.toggle(1, 2))
    order = np.arange(5) if association == "chosen" else env.users[:, 1].argsort()
    users = env.users[order]
    links = reference.links(reference.System(**room), users)
    snr = np.abs(reference.channels(links, info["active"])) ** 2
    offsets = np.tile(users[:, 0] - np.linspace(-5, 5, 4)[:, None], (3, 1, 1))
    right = {
        "users": users / (5, 4),
        "velocities": (users - before[order]) / 0.2,
        "positions": np.tile(np.linspace(-1, 1, 4), (3, 1)),
        "offsets": offsets / 2.5,
        "near_offsets": np.tanh(offsets / 3),
        "levels": np.log10(np.maximum(snr, 0.01))[:, None].repeat(4, axis=1) / 2,
        "assignment": np.eye(3)[info["assignment"][order]],
        "active": info["active"],
        "rates": info["rates"][order] / 8,
    }
    parts = env.unflatten(observation)
    for name, values in right.items():
        assert parts[name] == pytest.approx(values * 1.0, abs=1e-5), name
