"""Everything is decided on the estimate, and paid on the truth."""

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from helpers import ENV_ID, MOBILE_ID, assert_same, by_turns, make
from own_parts import shaded
from pinch_env import Channel, Drops, Scheme, Settings, reference
from pinch_env.envs.frozen import FrozenEnv, frozen_settings
from pinch_env.envs.judging import difference_from_reference, system_of

SLIDING_ID = "pinch_env:PinchingAntennaSliding-v0"
SERVICES = [
    *({"power": power} for power in ("sca", "mo", "exact", "fixed", "equal")),
    {"sic_order": "channel", "power": "exact"},
    {"objective": "min_power", "min_rate": 0.3},
    {"objective": "proportional_fair"},
    *({"scheme": "zf", "n_users": 2, "power": it} for it in ("exact", "fixed", "equal", "least")),
    {"scheme": "zf", "n_users": 3, "n_waveguides": 4},
    *({"scheme": scheme} for scheme in ("zf-greedy", "mmse", "wmmse", "uplink")),
]
USERS = np.random.default_rng(0).integers(-24, 24, (8, 2)) / 8  # whose sums with errors are exact


def ids(keywords):
    return "-".join(map(str, keywords.values()))


def walk(envs, steps, starts=None):
    """Take the same random actions everywhere, and yield each one's observation and info."""
    starts = starts or [None] * len(envs)
    results = [env.reset(seed=3, options=it) for env, it in zip(envs, starts, strict=True)]
    envs[0].action_space.seed(0)
    for _ in range(steps):
        yield results
        action = envs[0].action_space.sample()
        results = [env.step(action)[::4] for env in envs]


def gaussians(env, truth, part="links"):
    ratio = getattr(env.knowledge(), part) / getattr(truth.knowledge(), part)
    return (ratio - 1) / 10 ** (env.settings.csi_error_db / 20)


@pytest.mark.parametrize(
    ("given", "right"),
    [
        ({}, ("perfect", None, 0)),
        ({"csi": "estimated"}, ("estimated", -20, 1)),
        ({"csi_error_db": -40}, ("estimated", -40, 0.1)),
        ({"csi_error_db": -10}, ("estimated", -10, 3.16)),
        ({"csi_error_db": 0}, ("estimated", 0, 5)),
        ({"csi_error_db": -20, "rate_margin": 0}, ("estimated", -20, 0)),
        ({"csi_error_db": -20, "min_rate": 1}, ("estimated", -20, 0.251)),
        ({"csi_error_db": -20, "min_rate": 0.01}, ("estimated", -20, 1)),
        ({"csi_error_db": -20, "min_rate": 0}, ("estimated", -20, 0)),
        ({"position_error_m": 0.001}, ("estimated", None, 2.93)),
        ({"position_error_m": 0.2, "n_users": 20}, ("estimated", None, 2)),
        ({"csi": "estimated", "position_error_m": 0}, ("estimated", None, 0)),
        ({"csi": "estimated", "csi_error_db": None}, ("estimated", None, 0)),
        ({"csi": "pilots", "position_error_m": 0.2}, ("pilots", None, 0)),
        ({"csi": "pilots", "csi_error_db": -20}, ("pilots", -20, 0.5)),
    ],
)
def test_the_defaults_follow_the_errors(given, right):
    settings = Settings(**given)
    assert (settings.csi, settings.csi_error_db, settings.rate_margin) == right
    assert Settings(**settings.values) == settings


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"csi": "perfect", "csi_error_db": -20}, "csi_error_db needs csi='estimated'"),
        ({"csi": "perfect", "position_error_m": 0.1}, "position_error_m needs csi='estimated'"),
        ({"csi_error_db": 0.1}, "csi_error_db must be"),
        ({"rate_margin": -0.1}, "rate_margin must be"),
        ({"min_rate": 50, "rate_margin": 5}, "aims at more than"),
        ({"csi_error_db": -20, "scheme": by_turns}, r"give it as Scheme\(function\)"),
        ({"csi": "pilots", "csi_error_db": -20, "scheme": by_turns}, "one set of channels"),
        ({"position_error_m": 0.1, "drops": Drops(links=np.ones((1, 2, 20, 8)))}, "given links"),
    ],
)
def test_what_cannot_be_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"csi": "estimated", "csi_error_db": None},
        {"rate_margin": 1, "min_rate": 0},
        {"csi_error_db": -20, "channel": lambda view: view.draws.sum(axis=1) + 0j},
    ],
)
def test_an_error_or_a_margin_without_effect_is_named(keywords):
    with pytest.warns(UserWarning, match="changes no score|never reads"):
        make(**keywords)


@pytest.mark.parametrize(
    ("env_id", "csi", "part"),
    [
        (ENV_ID, "estimated", "links"),
        (ENV_ID, "pilots", "channels"),
        (SLIDING_ID, "estimated", "channels"),
        (SLIDING_ID, "pilots", "channels"),
    ],
)
def test_errors_are_one_standard_gaussian_draw_that_the_keyword_scales(env_id, csi, part):
    system = {"n_users": 40, "rician_k_db": 3, "observation": "channel"}
    system |= {"n_antennas": 1} if (env_id, csi) == (SLIDING_ID, "estimated") else {}
    truth = make(env_id, **system)
    small, large = (make(env_id, csi=csi, csi_error_db=it, **system) for it in (-40, -10))
    found = []
    for seed in [0] + [None] * 60:
        for env in (truth, small, large):
            env.reset(seed=seed)
        assert_array_equal(small.users, truth.users)
        assert_allclose(gaussians(small, truth, part), gaussians(large, truth, part), atol=1e-7)
        found.append(gaussians(large, truth, part))
    w = np.array(found)
    assert np.abs([w.mean(), (w * w).mean(), (np.abs(w) ** 2).mean() - 1]).max() < 0.05
    assert (np.abs(w) ** 4).mean() == pytest.approx(2, abs=0.2)
    for axis in range(w.ndim):
        assert abs((w * np.roll(w, 1, axis).conj()).mean()) < 0.05


@pytest.mark.parametrize(
    ("keywords", "renewed_at"),
    [
        ({}, []),
        ({"speed_m_per_s": 1}, [1, 2, 3, 4, 5]),
        ({"speed_m_per_s": 1, "action": "all"}, [1, 2, 3, 4, 5]),
        ({"rician_k_db": 10, "coherence_s": 2, "step_s": 1}, [2, 4]),
    ],
)
def test_an_estimate_is_drawn_anew_just_when_its_link_changes(keywords, renewed_at):
    env, truth = make(csi_error_db=-20, **keywords), make(**keywords)
    draws = [gaussians(env, truth) for _ in walk([env, truth], 6)]
    assert [i for i in range(1, 6) if not np.allclose(draws[i], draws[i - 1])] == renewed_at
    assert all(np.abs(each).mean() == pytest.approx(0.886, abs=0.1) for each in draws)


@pytest.mark.parametrize("csi", ["estimated", "pilots"])
def test_antennas_that_stay_keep_their_errors_for_as_long_as_the_fading(csi):
    env = make(SLIDING_ID, csi=csi, csi_error_db=-20, rician_k_db=10, coherence_s=0.3)
    env.reset(seed=0)
    stay = env.knowledge().action(env.knowledge().positions)
    rates = [env.step(stay)[-1]["rates"] for _ in range(7)]
    assert [i for i in range(1, 7) if not np.allclose(rates[i], rates[i - 1])] == [3, 6]


def test_sums_of_estimated_links_are_exact_so_that_searches_do_not_drift():
    env = make(csi_error_db=-10)
    env.reset(seed=0)
    links = env.knowledge().links
    assert_array_equal(links.cumsum(axis=1)[:, -1], links[:, ::-1].cumsum(axis=1)[:, -1])


@pytest.mark.parametrize("csi", ["estimated", "pilots"])
@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
def test_a_configuration_has_one_score_whatever_the_way_to_it(env_id, csi):
    whole = {} if env_id == SLIDING_ID else {"action": "all", "association": "strongest"}
    env, truth = make(env_id, csi=csi, csi_error_db=-15, **whole), make(env_id, **whole)
    env.action_space.seed(0)
    first, second, last = (env.action_space.sample() for _ in range(3))
    ends, draws = [], []
    for way in ([last], [first, second, last], [first]):
        for each in (truth, env):
            each.reset(seed=0)
            info = [each.step(action)[-1] for action in way][-1]
        ends.append((info["rates"], env.knowledge().channels))
        draws.append(gaussians(env, truth, "channels"))
    assert_same(ends[0], ends[1])
    assert not np.isclose(draws[0], draws[2]).any()


def test_a_link_that_slides_gets_a_new_error_and_the_others_keep_theirs():
    env, truth = make(SLIDING_ID, n_antennas=1, csi_error_db=-20), make(SLIDING_ID, n_antennas=1)
    draws = []
    for action in ([0.2, 0.3], [0.2, 0.4]):
        for each in (env, truth):
            each.reset(seed=0)
            each.step(np.array(action))
        draws.append(gaussians(env, truth, "channels"))
    assert_array_equal(np.isclose(*draws), [[True] * 8, [False] * 8])


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
def test_with_a_position_error_the_links_lead_to_the_believed_places(env_id):
    system = {"rician_k_db": 5, "blockage_per_m": 0.1, "n_bystanders": 0}
    env, there = make(env_id, position_error_m=0.5, **system), make(env_id, **system)
    info = env.reset(seed=0, options={"users": USERS})[1]
    believed = env.knowledge().users
    assert np.std(believed - USERS) == pytest.approx(0.5, abs=0.2)
    start = there.reset(seed=0, options={"users": believed})[1]
    assert_allclose(env.knowledge().channels, there.knowledge().channels, atol=1e-9)
    assert_array_equal(info["assignment"], start["assignment"])


def test_given_links_also_refuse_a_position_error_from_the_reset():
    env = make(drops=Drops(links=np.ones((1, 2, 20, 8))), csi_error_db=-20)
    env.reset(seed=0, options={"position_error": np.zeros((8, 2))})
    with pytest.raises(ValueError, match="given links lack"):
        env.reset(seed=0, options={"position_error": np.full((8, 2), 0.1)})


def test_noma_by_hand():
    """The estimate takes the weaker user for the stronger, who then limits both rates."""
    links = np.array([[[10, 10.2], [1, 1]]], complex)
    env = make(n_waveguides=1, drops=Drops(links=links[None]), csi_error_db=-20, power="exact")
    start = {"assignment": [0, 0], "active": [[1, 0]]}
    for seed in range(20):
        info = env.reset(seed=seed, options=start)[1]
        seen = np.abs(env.knowledge().links[0, 0]) ** 2
        if seen[0] > seen[1]:
            break
    gamma = 2**0.2 - 1  # the target of 0.1, and as much again
    first = gamma * (1 + 1 / seen[1]) / (1 + gamma)
    assert_allclose(info["power"], [1 - first, first])
    assert_array_equal(env.decoding_order(), [[1, 0]])
    assert_allclose(2 ** info["rates"] - 1, [100 * (1 - first), first / (1 - first + 1 / 100)])
    assert info["expected_score"] == pytest.approx(0.2 + np.log2(1 + seen[0] * (1 - first)))
    assert info["score"] == pytest.approx(info["rates"].sum())


def test_zero_forcing_by_hand():
    system = {"scheme": "zf", "n_users": 2, "power": "fixed"}
    env, truth = make(SLIDING_ID, csi_error_db=-15, **system), make(SLIDING_ID, **system)
    info = env.reset(seed=0)[1]
    truth.reset(seed=0)
    beams = np.linalg.inv(env.knowledge().channels.T)
    heard = np.abs(truth.knowledge().channels.T / 2 @ (beams / np.linalg.norm(beams, axis=0))) ** 2
    sinr = heard.diagonal() / (1 + heard[[0, 1], [1, 0]])
    assert_allclose(info["rates"], np.log2(1 + sinr))


@pytest.mark.parametrize("csi", ["estimated", "pilots"])
@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
@pytest.mark.parametrize("service", SERVICES, ids=ids)
def test_rates_are_those_of_the_estimates_decisions_on_the_true_channels(service, env_id, csi):
    env = make(env_id, csi=csi, csi_error_db=-15, observation="channel", **service)
    system, means = system_of(env.settings), 0.01
    for step, ((_, info),) in enumerate(walk([env], 12)):
        known = env.knowledge()
        links = reference.links(system, env.users, info.get("positions"))
        active = info.get("active", np.ones(links.shape[:2]))
        estimates = known.channels / np.sqrt(np.maximum(active.sum(1, keepdims=True), 1))
        if csi == "estimated" and "active" in info:
            assert_allclose(estimates, reference.channels(known.links, active), atol=1e-9)
        solved = info["power"] if env.power in ("sca", "mo") else None
        more = {"estimates": estimates, "solved": solved, "mean_rates": means}
        right = reference.serve_links(system, links, info["assignment"], active, **more)
        assert_allclose([info["rates"], info["power"]], right[:2], 1e-5, 1e-7)
        assert_array_equal(info["outage"], right.outage)
        assert step == 0 or info["score"] == pytest.approx(right.score, 1e-5)
        assert step > 1 or difference_from_reference(env) is None
        means = info.get("mean_rates", means)


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
@pytest.mark.parametrize("service", [it for it in SERVICES if "fair" not in ids(it)], ids=ids)
def test_no_decision_sees_where_the_users_really_are(service, env_id):
    """Both rooms have one estimate: the links to the same believed places, with the same errors."""
    system = {"position_error_m": 0.1, "csi_error_db": -20, "rician_k_db": 10} | service
    envs = [make(env_id, **system) for _ in range(2)]
    users = USERS[: envs[0].n_users]
    errors = np.random.default_rng(1).integers(-7, 8, (2, *users.shape)) / 8
    starts = [{"users": users - error, "position_error": error} for error in errors]
    for (seen, first), (also_seen, second) in walk(envs, 12, starts):
        assert_array_equal(seen, also_seen)
        for key in first.keys() & {"assignment", "active", "power", "expected_score"}:
            assert_array_equal(first[key], second[key])
        assert_same(*(env.knowledge().known.arrays for env in envs))
        if envs[0].scheme == "noma":
            assert_same(*(env.decoding_order() for env in envs))
        assert not np.array_equal(first["rates"], second["rates"])


@pytest.mark.parametrize("association", ["chosen", "strongest"])
@pytest.mark.parametrize("observation", ["lookahead", "channel", "relative"])
def test_the_controller_sees_a_perfect_system_with_its_links_and_a_higher_target(
    observation, association
):
    system = {"observation": observation, "association": association, "power": "fixed"}
    env = make(csi_error_db=-12, rate_margin=1.5, **system)
    env.reset(seed=3, options={"users": USERS})
    as_seen = make(drops=Drops(USERS[None], env.knowledge().links[None]), min_rate=0.25, **system)
    for (seen, info), (right, true) in walk([env, as_seen], 30, [{"users": USERS}, None]):
        assert_allclose(seen, right, atol=1e-5)
        assert info["expected_score"] == pytest.approx(true["score"])


@pytest.mark.parametrize("reward", ["score", "delta", "best_gain"])
def test_the_best_state_is_chosen_on_the_estimate_and_the_reward_is_true(reward):
    env = make(csi_error_db=-8, rate_margin=0.5, reward=reward)
    infos, rewards = [env.reset(seed=1)[1]], []
    env.action_space.seed(0)
    for _ in range(64):
        _, paid, _, _, info = env.step(env.action_space.sample())
        infos.append(info)
        rewards.append(paid)
        chosen = max(infos, key=lambda each: each["expected_score"])
        assert info["best_score"] == info["best_qos_sum_rate"] == chosen["score"]
    scores, bests = ([info[key] for info in infos] for key in ("score", "best_score"))
    assert bests[-1] < max(scores)
    right = {"score": scores[1:], "delta": np.diff(scores), "best_gain": np.diff(bests)}
    assert_allclose(rewards, right[reward])
    batch = gymnasium.make_vec(ENV_ID, 2, csi_error_db=-8, reward="score")
    batch.reset(seed=0)
    _, paid, _, _, info = batch.step([20, 21])
    assert_array_equal(paid, info["score"])


@pytest.mark.parametrize(
    "service",
    [
        {"power": "exact"},
        {"objective": "min_power", "n_waveguides": 1},
        {"scheme": "zf", "n_users": 2, "tx_power_dbm": -22},
        {"scheme": "zf", "n_users": 2, "tx_power_dbm": -15, "objective": "min_power"},
    ],
    ids=ids,
)
def test_a_margin_is_met_where_it_can_be_and_never_causes_an_outage(service):
    plain, env = (make(min_rate=0.2, rate_margin=margin, **service) for margin in (0, 4))
    lowest = []
    for seed in range(60):
        without, info = (each.reset(seed=seed)[1] for each in (plain, env))
        assert difference_from_reference(env) is None
        assert "expected_score" not in without
        if not without["outage"].any():
            assert not info["outage"].any()
            lowest.append(info["rates"].min())
    assert min(lowest) < 0.9
    plain.rate_margin = 0.25
    rates = [plain.reset(seed=seed)[1]["rates"] for seed in range(60)]
    assert np.isclose(rates, 0.25).any()


def test_a_revealed_link_is_the_difference_of_two_noisy_measurements():
    env, truth = make(csi="pilots", csi_error_db=-20), make()
    for each in (env, truth):
        each.reset(seed=0)
    first = env.knowledge().channels
    for k, m in [(0, 5), (0, 9), (1, 3), (0, 9), (0, 5), (1, 3)]:
        before = env.knowledge().channels
        info = env.step(env.actions.toggle(k, m))[-1]
        known, sign = env.knowledge(), 1 if info["active"][k, m] else -1
        assert_allclose(known.links[k, m], sign * (known.channels - before)[k])
        assert_array_equal(known.channels[1 - k], before[1 - k])
        assert not np.isclose(known.links[k, m], truth.knowledge().links[k, m], 1e-4).any()
    assert_array_equal(known.channels, first)


def test_noisy_pilots_tell_nothing_of_a_link_that_was_never_lit():
    links = np.tile(reference.links(reference.System(), USERS), (2, 1, 1, 1))
    links[1, :, 10:] *= 0.5j
    keywords = {"csi": "pilots", "csi_error_db": -20, "position_error_m": 0.1}
    envs = [make(drops=Drops(USERS[None], each[None]), **keywords) for each in links]
    start = {"assignment": np.arange(8) % 2, "active": np.tile(np.arange(20) == 0, (2, 1))}
    assert_same(*(env.reset(seed=0, options=start) for env in envs))
    for m in range(1, 10):
        assert_same(*(env.step(env.actions.toggle(m % 2, m)) for env in envs))


def steered_on_estimates(view):
    """One user at a time, by a matched beam. The metrics are the errors that the view has."""
    gains = np.abs((view.channels * view.estimates.conj()).sum(axis=0)) ** 2
    strengths = (np.abs(view.estimates) ** 2).sum(axis=0) + 1e-30
    share = strengths / strengths.sum()
    users = np.abs(view.estimates - view.channels).sum()
    bystanders = np.abs(view.bystander_estimates - view.bystanders).sum()
    return share * np.log2(1 + gains / strengths), share, np.array([users, bystanders])


def strongest_gets_all(view):
    power = 1.0 * (np.abs(view.channels[0]) == np.abs(view.channels[0]).max())
    return power * np.abs(view.estimates[0]), power / power.sum()


def halved(view):
    return 0.5 * (view.links * view.active[:, :, None]).sum(axis=1)


@pytest.mark.parametrize("channel", [None, Channel(halved)], ids=["summed", "own"])
@pytest.mark.parametrize("env_id", [ENV_ID, MOBILE_ID, SLIDING_ID])
@pytest.mark.parametrize("csi", ["perfect", "estimated", "pilots"])
def test_a_scheme_gets_estimates_beside_the_true_channels(csi, env_id, channel):
    scheme = Scheme(steered_on_estimates, budget="pooled", metrics=("of_users", "of_bystanders"))
    system = {"scheme": scheme, "n_bystanders": 2, "channel": channel, "observation": "channel"}
    errors = {} if csi == "perfect" else {"csi": csi, "csi_error_db": -15}
    env, truth = make(env_id, **system, **errors), make(env_id, **system)
    for step, ((_, info), _) in enumerate(walk([env, truth], 4)):
        radiating = info.get("active", np.ones((2, 4))).sum(axis=1, keepdims=True)
        error = (env.knowledge().channels - truth.knowledge().channels) / np.sqrt(radiating)
        assert info["of_users"] == pytest.approx(np.abs(error).sum())
        assert (info["of_users"] > 0.1) == (csi != "perfect")
        assert (info["of_bystanders"] > 0.01) == (csi == "estimated")
        assert step > 1 or difference_from_reference(env) is None


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
def test_a_channel_of_ones_own_keeps_its_draws_under_an_estimate(env_id):
    env, truth = (make(env_id, channel=shaded, csi_error_db=it) for it in (-200, None))
    for _ in walk([env, truth], 3):
        assert_allclose(env.knowledge().channels, truth.knowledge().channels, 1e-6)


def paid_by_place(view):
    return np.abs(view.receivers_m[:, 0]) + 0 * np.abs(view.estimates[0]), np.zeros(8)


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
def test_a_scheme_expects_at_the_believed_places_and_pays_at_the_true_ones(env_id):
    env = make(env_id, scheme=Scheme(paid_by_place), position_error_m=0.5, min_rate=0)
    info = env.reset(seed=0)[1]
    assert_allclose(info["rates"], np.abs(env.users[:, 0]))
    assert info["expected_score"] == pytest.approx(np.abs(env.knowledge().users[:, 0]).sum())


def test_the_judge_is_exact_also_under_an_iterative_solver(monkeypatch):
    env = make(csi_error_db=-20, power="sca")
    env.reset(seed=0)
    right = reference.schemes.noma_rates
    monkeypatch.setattr(reference.schemes, "noma_rates", lambda *given: 1.001 * right(*given))
    assert "where pinch_env.reference gives" in difference_from_reference(env)


def test_a_frozen_copy_keeps_the_margin():
    env = make(csi_error_db=-15, power="exact")
    info = env.reset(seed=0)[1]
    frozen = FrozenEnv(frozen_settings(env.settings, 4), env.knowledge())
    assert frozen.reset()[1]["score"] == pytest.approx(info["expected_score"])


def test_a_scheme_whose_power_follows_the_truth_is_refused():
    env = make(scheme=Scheme(strongest_gets_all, budget="pooled"), csi_error_db=0)
    with pytest.raises(ValueError, match=r"decide on view\.estimates"):
        [env.reset(seed=seed) for seed in range(10)]
    with pytest.warns(UserWarning, match=r"never reads view\.estimates"):
        make(scheme=Scheme(lambda view: (np.ones(8), np.zeros(8))), csi_error_db=-20)


def test_the_references_errors():
    assert reference.with_errors(2j, -20, 3 - 1j) == pytest.approx(0.2 + 2.6j)
