import cvxpy as cp
import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from numpy.testing import assert_allclose

from helpers import (
    MOBILE_ID,
    SLIDING_ID,
    TRACKING_ID,
    assert_same,
    by_turns,
    can_score,
    make,
    random_system,
    reference_cases,
)
from pinch_env import reference

HALF_WAVELENGTH = 299_792_458 / 28e9 / 2


@pytest.mark.parametrize("case", reference_cases("zero_forcing"))
def test_zero_forcing_gives_the_rates_of_the_authors_code(case):
    keywords, start = (
        case["kwargs"] | {"scheme": "zf"},
        {n: case[n] for n in ("users", "positions")},
    )
    _, info = make(SLIDING_ID, **keywords).reset(options=start)
    system = reference.System(**keywords)
    literal = reference.serve_sliding(system, reference.links(system, *start.values()))
    assert_allclose([info["rates"], literal.rates], [case["zf_rates"]] * 2, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "choice",
    [
        *(
            {"scheme": scheme, "power": power}
            for scheme in ("noma", "zf")
            for power in ("exact", "fixed", "equal", "least")
        ),
        {"scheme": by_turns},
    ],
)
def test_steps_and_scores_follow_the_reference(choice):
    rng = np.random.default_rng(0)
    for seed in range(15):
        keywords = random_system(rng, most_waveguides=4) | choice
        keywords |= {"objective": ("sum_rate", "max_min", "min_power")[seed % 3]}
        keywords["min_rate"] += 0.01
        keywords["n_antennas"] -= 1
        if choice["scheme"] != "noma":
            del keywords["sic_order"]
            keywords["n_users"] = min(keywords["n_users"], keywords["n_waveguides"])
        if not can_score(keywords):
            keywords["objective"] = "sum_rate"
        env, system = (
            make(SLIDING_ID, speed_m_per_s=seed % 2, slotted=False, **keywords),
            reference.System(**keywords),
        )
        env.reset(seed=seed)
        env.action_space.seed(seed)
        room, (*_, info) = env.knowledge(), env.step(env.action_space.sample())
        links = reference.links(system, env.users, info["positions"])
        for key, value in reference.serve_sliding(system, links)._asdict().items():
            assert_allclose(info[key], value, atol=1e-6, err_msg=key)
        assert_allclose(room.channels, links.sum(axis=1), 1e-7)
        elsewhere = reference.links(system, env.users, info["positions"] * 0.999)
        if np.diff(info["positions"]).min(initial=1) > 0.01:
            right = reference.serve_sliding(system, elsewhere).score
            assert room.score(info["positions"] * 0.999) == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("power", ["exact", "equal", "least"])
def test_power_under_zero_forcing_is_what_cvxpy_finds(power):
    env, n_binding = make(TRACKING_ID, power=power, min_rate=1, tx_power_dbm=3), 0
    for seed in range(12):
        env.reset(seed=seed)
        info = env.reset(options={"users": env.users, "positions": 0.5 * env.users[:, :1]})[1]
        channels = env.knowledge().channels.T
        inverse = np.linalg.inv(channels @ channels.conj().T).diagonal().real
        if inverse.sum() > 4 and power != "equal":
            assert list(info["power"]) == [1] * 4
            continue
        shares = cp.Variable(4, nonneg=True)
        sinr = cp.multiply(shares, 1 / inverse)
        goal = {"exact": cp.sum(cp.log1p(sinr)), "equal": cp.min(sinr), "least": -cp.sum(shares)}
        rules = [cp.sum(shares) <= 4] + [sinr >= 1] * (power != "equal")
        cp.Problem(cp.Maximize(goal[power]), rules).solve("CLARABEL")
        assert_allclose(info["power"], shares.value, atol=1e-3)
        n_binding += np.isclose(info["rates"], 1).any()
    assert n_binding or power == "equal"


@pytest.mark.parametrize("power", ["exact", "fixed", "equal", "least"])
def test_zero_forcing_serves_the_users_that_it_can(power):
    def blocks_second(rng, distances):
        return np.ones(distances.shape) * [1, 0, 1, 1]

    keywords = {"power": power, "min_rate": 0.01}
    users = np.array([[1, 1], [1, 1], [5, 0], [9, 2]])
    right = make(TRACKING_ID, n_users=3, **keywords).reset(options={"users": users[1:]})[1]
    for changes in ({}, {"fading": blocks_second}):  # a twin of the first user, or one with no link
        observation, info = make(TRACKING_ID, **keywords, **changes).reset(options={"users": users})
        assert_allclose(info["rates"], np.insert(right["rates"], 1, 0))
        assert info["score"] == pytest.approx(right["score"])
        assert np.isfinite(observation).all()


def test_antennas_on_the_toggling_grid_give_its_rates():
    sliding, toggling = (
        make(SLIDING_ID, waveguide_loss_db_per_m=0.2),
        make(waveguide_loss_db_per_m=0.2),
    )
    chosen = np.array([[0, 4, 9, 19], [2, 3, 11, 17]])
    _, info = sliding.reset(seed=0, options={"positions": toggling.settings.antenna_x[chosen]})
    active = [np.isin(range(20), row) for row in chosen]
    start = {"users": sliding.users, "assignment": info["assignment"], "active": active}
    assert_allclose(info["rates"], toggling.reset(options=start)[1]["rates"], atol=1e-8)


@pytest.mark.parametrize("speed", [None, 0.01, 3])
@pytest.mark.parametrize("start", ["even", "centre"])
def test_no_action_breaks_the_walls_the_spacing_or_the_speed(speed, start):
    env = make(
        SLIDING_ID,
        antenna_speed_m_per_s=speed,
        start=start,
        length_m=0.1,
        n_antennas=7,
        max_steps=300,
    )
    rng, before = np.random.default_rng(0), env.reset(seed=0)[1]["positions"]
    for step in range(300):
        actions = rng.normal(size=14), rng.choice([-np.inf, 1, 5], 14), np.full(14, rng.normal())
        after = env.step(actions[step % 3])[-1]["positions"]
        assert np.abs(after).max() <= 0.05
        assert np.diff(after).min() >= HALF_WAVELENGTH
        assert np.abs(after - before).max() <= 0.1 * (speed or 1) + 1e-15
        before = after


def test_antennas_head_for_their_sorted_targets():
    env = make(SLIDING_ID, n_antennas=2, antenna_speed_m_per_s=10)
    env.reset(seed=0)
    assert_allclose(env.step([0.6, -0.6, 7, 0])[-1]["positions"], [[-3, 3], [-1.5, 3.5]])


@pytest.mark.parametrize("action", [[0, 0, np.nan, 0], [0] * 3, np.zeros((4, 1)), "left", None])
def test_a_bad_action_changes_nothing(action):
    env, twin = make(TRACKING_ID), make(TRACKING_ID)
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert_same(env.step(np.ones(4)), twin.step(np.ones(4)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_users": 5}, "at most n_waveguides=4"),
        ({"power": "sca"}, "unknown power 'sca'"),
        ({"sic_order": "optimal"}, "no effect under the scheme zf"),
        ({"observation": "lookahead"}, "unknown observation"),
        ({"antenna_x_m": [0]}, "reset option 'positions'"),
        ({"n_antennas": 1025}, "1 to 1024"),
        ({"n_antennas": 400, "length_m": 2}, "do not fit"),
    ],
)
def test_keywords_that_mean_nothing_here_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(TRACKING_ID, **keywords)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", [SLIDING_ID, TRACKING_ID])
def test_a_batch_equals_single_environments(env_id, mode):
    keywords = {"max_steps": 3, "blockage_per_m": 0.05, "rician_k_db": 10, "reward": "delta"}
    batch = gymnasium.make_vec(env_id, 20, autoreset_mode=mode, num_threads=2, **keywords)
    sync = SyncVectorEnv([lambda: gymnasium.make(env_id, **keywords)] * 20, autoreset_mode=mode)
    assert_same(batch.reset(seed=3), sync.reset(seed=3))
    for actions in np.random.default_rng(0).normal(size=(8, *batch.action_space.shape)):
        assert_same(batch.step(actions), sync.step(actions))


def test_blockage_follows_its_law_wherever_an_antenna_goes():
    env = make(SLIDING_ID, n_waveguides=1, n_antennas=1, n_users=200, blockage_per_m=0.1)
    clear = []
    for seed in range(20):
        env.reset(seed=seed, options={"users": np.tile([5, 0], (200, 1))})
        clear.append([(env.step([x]), env.knowledge().channels != 0)[1].mean() for x in (-1, 1)])
    assert_allclose(np.mean(clear, axis=0), np.exp(-0.1 * np.hypot([10, 0], 3)), atol=0.02)


def test_under_pilots_only_the_channels_tell_of_the_truth():
    def seen(error):
        env = make(TRACKING_ID, speed_m_per_s=0)
        believed = np.array([[1, 1], [-7, 2], [3, -3], [12, 0]])
        env.reset(
            seed=0, options={"users": believed - error, "position_error": np.full((4, 2), error)}
        )
        parts, room = env.unflatten(env.step(np.ones(4))[0]), env.knowledge()
        told = [parts[name] for name in ("users", "velocities", "positions")]
        return [*told, room.users, room.seed(), room.score(room.positions + 1)], room.channels

    (first, measured), (second, other) = seen(0.25), seen(-0.5)
    assert_same(first, second)
    assert not np.allclose(measured, other)


def test_the_observation_shows_how_users_walk():
    env = make(TRACKING_ID, csi="perfect", speed_m_per_s=2)
    env.reset(seed=0)
    before, parts = env.users, env.unflatten(env.step(np.ones(4))[0])
    assert_allclose(parts["users"] * [20, 5], env.users, atol=1e-5)
    assert_allclose(parts["velocities"] * 0.2, env.users - before, atol=1e-6)
    assert_allclose(parts["positions"], 0.01, 1e-6)


def steeper(rng, distances):
    return rng.uniform(1, 1.001, distances.shape) / distances


def test_a_function_of_the_lengths_gets_the_true_ones_or_is_refused():
    still = {"speed_m_per_s": 0, "antenna_speed_m_per_s": 0, "csi": "perfect"}
    users = np.array([[18, -3.75], [-18, -1.25], [10, 1.25], [-10, 3.75]])
    faded, clear = make(TRACKING_ID, fading=steeper, **still), make(TRACKING_ID, **still)
    for env in (faded, clear):
        env.reset(seed=0, options={"users": users, "positions": users[:, :1]})
    assert_allclose(
        (faded.knowledge().channels / clear.knowledge().channels).diagonal(), 1 / 3, 1e-3
    )
    for env_id, keywords in ((SLIDING_ID, {}), (MOBILE_ID, {"step_s": 0.01})):
        with pytest.raises(ValueError, match="steeper depends on the links' lengths"):
            make(env_id, fading=steeper, **keywords)
    with pytest.warns(UserWarning, match=r"may then change by 0\.064 m"):
        make(MOBILE_ID, fading=steeper)
    make(TRACKING_ID, fading=lambda rng, distances: rng.random(distances.shape) + 0 * distances)


def test_under_zero_forcing_only_the_users_in_outage_count_as_zero():
    keywords = {"n_users": 4, "n_waveguides": 4, "n_antennas": 1, "scheme": "zf", "power": "fixed"}
    start = {"users": [[-4, -3], [-4, -2.9], [0, 1], [1, 3]], "positions": [[-4], [5], [0], [1]]}
    rates = make(SLIDING_ID, **keywords).reset(options=start)[1]["rates"]
    info = make(SLIDING_ID, min_rate=np.sort(rates)[:2].mean(), **keywords).reset(options=start)[1]
    assert info["assignment"][0] == info["assignment"][1]
    assert info["score"] == pytest.approx(rates.sum() - rates.min())


@pytest.mark.parametrize("reward", ["score", "delta", "best_gain"])
def test_rewards_follow_from_the_scores(reward):
    env = make(SLIDING_ID, reward=reward)
    scores = [env.reset(seed=0)[1]["score"]]
    for action in np.random.default_rng(0).uniform(-1, 1, (12, 8)):
        _, paid, *_, info = env.step(action)
        before = {"score": 0, "delta": scores[-1], "best_gain": min(max(scores), info["score"])}
        assert paid == pytest.approx(info["score"] - before[reward])
        scores.append(info["score"])


def test_the_observed_channel_is_scaled_by_a_link_from_straight_above():
    env = make(SLIDING_ID, waveguide_loss_db_per_m=0.1)
    observation, info = env.reset(seed=0)
    system = reference.System(n_antennas=4, waveguide_loss_db_per_m=0.1)
    from_above = 10 ** (100 / 20) * 2 * HALF_WAVELENGTH / (4 * np.pi * 3)
    right = reference.links(system, env.users, info["positions"]).sum(axis=1) / (2 * from_above)
    assert_allclose(env.unflatten(observation)["channel"] @ [1, 1j], right, atol=1e-5)


@pytest.mark.parametrize("keywords", [{}, {"sic_order": "channel"}, {"power": "least"}])
def test_the_decoding_order_is_the_references(keywords):
    keywords |= {"n_waveguides": 3, "n_users": 5, "min_rate": 0.3}
    env, system = make(SLIDING_ID, **keywords), reference.System(**keywords)
    for seed in range(40):
        info = env.reset(seed=seed)[1]
        active = np.tile(info["radiating"][:, None], 4)
        links = reference.links(system, env.users, info["positions"])
        snr = np.abs(reference.channels(links, active)) ** 2
        spent = np.bincount(info["assignment"], info["power"], 3)
        right = [
            reference.decoding_order(system, snr, info["assignment"], k, spent) for k in range(3)
        ]
        assert list(map(list, env.decoding_order())) == list(map(list, right))
