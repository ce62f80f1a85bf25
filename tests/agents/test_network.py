"""The compiled layers and the hints, against torch and against plain NumPy."""

import itertools

import numpy as np
import pytest
import torch

from helpers import make
from pinch_agents.hints import balance, flips
from pinch_agents.hints.hints import Hints
from pinch_agents.networks.network import RowNetwork
from pinch_env import LOOKAHEAD_FEATURES, PinchingAntennaEnv, PinchingAntennaVectorEnv

CHANGE = "networks/{} repeats RowNetwork.in_torch, and must change with it"
N_OWN = len(LOOKAHEAD_FEATURES)


@pytest.mark.parametrize(("sizes", "width"), [((8, 2, 20), 48), ((3, 3, 5), 24), ((1, 1, 2), 72)])
def test_compiled_layers_give_the_values_and_gradients_of_torch(sizes, width):
    keywords = dict(zip(("n_users", "n_waveguides", "n_antennas"), sizes, strict=True))
    batch = PinchingAntennaVectorEnv(5, **keywords)
    batch.reset(seed=0)
    batch.action_space.seed(0)
    for _ in range(6):
        observations = torch.from_numpy(batch.step(batch.action_space.sample())[0])
    torch.manual_seed(0)
    network, results = RowNetwork(width=width), []
    slopes = torch.randn(5, batch.single_action_space.n)
    for network.compiled in (False, True):
        network.zero_grad()
        scores, values = network(observations)
        ((scores * slopes).sum() + values.square().sum()).backward()
        results.append([scores, values, *(each.grad.clone() for each in network.parameters())])
    with torch.no_grad():
        torch.testing.assert_close(
            list(network(observations)),
            results[0][:2],
            rtol=1e-4,
            atol=1e-4,
            msg=CHANGE.format("plain.py"),
        )
        network.room[0].weight.data.mul_(2)
        assert not torch.allclose(network(observations)[0], results[0][0])
    for ours, theirs in zip(*results, strict=True):
        torch.testing.assert_close(
            ours, theirs, rtol=1e-4, atol=1e-4, msg=CHANGE.format("compiled_layers.py")
        )


def hinted_rows(names, steps, **keywords):
    env = PinchingAntennaEnv(**keywords)
    observation, info = env.reset(seed=3)
    hints, rng = Hints(names, env.knowledge()), np.random.default_rng(0)
    for _ in range(steps):
        hints(observation[None])
        observation, *_, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
    rows = hints(observation[None]).reshape(env.action_space.n, -1)
    return env, observation.reshape(-1, N_OWN), rows


@pytest.mark.parametrize("steps", [0, 5, 12])
def test_flips_shows_the_best_ratio_within_each_number_of_toggles(steps):
    env, plain, rows = hinted_rows(["flips"], steps, n_antennas=11)
    np.testing.assert_array_equal(rows[:, :N_OWN], plain)
    room = env.knowledge()
    reach, links, assignment = room.known.beam_gain, room.links, room.assignment
    leaders = [np.where(assignment == k, reach[k], -1).argmax() for k in range(2)]

    def ratio(k, flipped):
        active = room.active[k] ^ np.isin(np.arange(11), flipped)
        gains = np.abs(links[k, active].sum(0)[leaders]) ** 2
        return gains[k] / (active.sum() + gains[1 - k]) if active.any() else 0

    for k, m, depth in itertools.product(range(2), range(11), (1, 2, 3)):
        sets = (s for n in range(depth) for s in itertools.combinations(range(11), n + 1) if m in s)
        bits = np.log2((max(ratio(k, each) for each in sets) + 1e-6) / (ratio(k, ()) + 1e-6))
        shown = rows[env.actions.toggle(k, m), N_OWN + flips.COLUMNS.index(f"flips_{depth}")]
        assert shown == pytest.approx(4 * bits / (1 + abs(bits)), abs=2e-3)


def test_balance_shows_the_change_of_the_mean_inverse_sinr():
    env, _, rows = hinted_rows(["balance"], 7, objective="max_min")
    room = env.knowledge()

    def mean_inverse_sinr(active):
        received = np.abs((room.links * active[..., None]).sum(1)) ** 2 / active.sum(1)[:, None]
        return np.mean((1 + received.sum(0) - received.max(0)) / received.max(0))

    for k, m in itertools.product(range(2), range(20)):
        active = room.active
        active[k, m] ^= True
        change = np.clip(
            2 * np.log2(mean_inverse_sinr(active) / mean_inverse_sinr(room.active)), -8, 8
        )
        assert rows[env.actions.toggle(k, m), N_OWN + balance.MEAN] == pytest.approx(
            change, abs=1e-3
        )


def test_locate_gives_the_lookahead_of_full_knowledge_unless_links_are_blocked():
    pilots = {"csi": "pilots", "position_error_m": 0.2}
    _, believed, rows = hinted_rows(["locate"], 9, **pilots)
    _, true, _ = hinted_rows(["locate"], 9)
    gain = LOOKAHEAD_FEATURES.index("gain")
    assert np.abs(believed - true)[:, gain].max() > 0.1
    np.testing.assert_allclose(rows[:, gain], true[:, gain], atol=1e-3)
    _, believed, rows = hinted_rows(["locate"], 9, blockage_per_m=0.2, **pilots)
    np.testing.assert_allclose(rows[:, gain], believed[:, gain], atol=1e-6)


@pytest.mark.parametrize("observation", ["lookahead", "channel"])
@pytest.mark.parametrize("frames", [2, 3])
@pytest.mark.parametrize("n_waveguides", [1, 2])
def test_stacked_frames_are_refused(observation, frames, n_waveguides):
    seen, _ = PinchingAntennaEnv(observation=observation, n_waveguides=n_waveguides).reset(seed=0)
    with pytest.raises(ValueError, match="one whole"):
        RowNetwork(observation, compiled=True)(torch.from_numpy(np.tile(seen, (1, frames))))


def test_the_plan_hint_marks_only_toggles_where_there_are_no_moves():
    env = make(n_users=4, n_antennas=6, association="strongest")
    for seed in range(5):
        observation, info = env.reset(seed=seed)
        hints = Hints(["plan"], env.knowledge())
        for _ in range(13):
            on_the_way = hints(observation[None]).reshape(env.action_space.n, -1)[:, 32] > 0
            assert not (on_the_way & (info["action_mask"] == 0)).any()
            if on_the_way.any():
                observation, *_, info = env.step(on_the_way.argmax())
        assert info["score"] == pytest.approx(hints.memory.planned_score[0], abs=0.02)
