"""The model in torch, against the NumPy reference, the environment and finite differences."""

import contextlib
import itertools
import warnings

import numpy as np
import pytest
import torch

from combining import combination, pick, value_for
from helpers import MATCHED, SLIDING_ID, by_turns, make
from pinch_agents import DifferentiableModel
from pinch_agents.differentiable.keywords import CHOICES, MODELLED, WITHOUT_EFFECT
from pinch_baselines import evaluate, export, make_policy, make_suite
from pinch_env import Cuboid, Drops, Settings, SlidingSettings, reference
from pinch_env.envs.judging import system_of
from pinch_env.settings.keywords import KEYWORDS

RULES = [
    {"power": "exact"},
    {"power": "fixed"},
    {"power": "exact", "sic_order": "channel"},
    {"scheme": "zf", "power": "exact"},
    {"scheme": "zf", "power": "fixed"},
    {"scheme": "mmse"},
    {"scheme": "uplink"},
]
every_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: "-".join(rule.values()))
SMALL = {"n_users": 3, "n_waveguides": 3, "n_antennas": 4}
SEEDS = range(210)


def drawn_keywords(seed):
    """Each rule in turn, with targets and powers that bring outages, and any other keywords."""
    rng = np.random.default_rng(seed)
    kind = SlidingSettings if seed % 3 == 0 else Settings
    keywords = RULES[seed % len(RULES)] | {"n_users": 1}
    keywords |= {"min_rate": pick(rng, (0, 0.1, 1, 3)), "tx_power_dbm": rng.uniform(-20, 30)}
    others = [name for name in MODELLED if name not in keywords and rng.random() < 0.5]
    for name in ("n_waveguides", "n_users", "n_antennas", *rng.permutation(others).tolist()):
        with contextlib.suppress(ValueError):
            more = keywords | {name: value_for(name, kind(**keywords), rng)}
            if name == "n_users":
                more[name] *= pick(rng, (1, 2))
            keywords = kind(**more).given
    return kind(**keywords), rng


def drawn_state(settings, rng, *batch):
    """Users, positions, antennas and an assignment. Some waveguides are off, and some idle."""
    n, k, m = settings.n_users, settings.n_waveguides, settings.n_antennas
    users = rng.uniform(-0.5, 0.5, (*batch, n, 2)) * (settings.length_m, settings.width_m)
    active = rng.random((*batch, k, m)) < rng.choice([0, 0.3, 0.7, 1], (*batch, k, 1))
    positions = None
    if settings.slides:
        active = np.ones_like(active)
        leeway = settings.length_m / m / 2 - settings.spacing_m
        positions = settings.antenna_x + rng.uniform(-leeway, leeway, active.shape)
    return users, positions, active, rng.integers(k, size=(*batch, n))


def served_by_reference(system, links, assignment, active):
    """As in the environment, a waveguide without users is off."""
    if assignment is not None and system.association == "chosen":
        active = active & np.isin(range(len(active)), assignment)[:, None]
    return reference.serve_links(system, links, assignment, active)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_equals_the_reference(seed):
    settings, rng = drawn_keywords(seed)
    model, system = DifferentiableModel(settings), system_of(settings)
    users, positions, active, assignment = drawn_state(settings, rng, 2, 4)
    assignment = pick(rng, [assignment, None])
    links = model.links(users, positions)
    clear = rng.random(links.shape) < pick(rng, (1, 1, 0.6))
    channels = model.channels(links * torch.tensor(clear), active)
    rates, scores = model.rates(channels, assignment), model.qos_sum_rate(channels, assignment)
    for i in np.ndindex(2, 4):
        right = reference.links(system, users[i], None if positions is None else positions[i])
        np.testing.assert_allclose(links[i], right, rtol=1e-10)
        right = links[i].numpy() * clear[i]
        np.testing.assert_allclose(channels[i], reference.channels(right, active[i]), atol=1e-9)
        chosen = None if assignment is None else assignment[i]
        served = served_by_reference(system, right, chosen, active[i])
        np.testing.assert_allclose(rates[i], served.rates, rtol=0, atol=1e-9)
        assert scores[i].item() == pytest.approx(served.qos_sum_rate, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_the_whole_way_from_places_to_rates_equals_the_reference(seed):
    settings, rng = drawn_keywords(seed + seed // 3 % 3)
    model, system = DifferentiableModel(settings), system_of(settings)
    users, positions, active, _ = drawn_state(settings, rng)
    right = reference.serve_links(system, reference.links(system, users, positions), None, active)
    rates = model.rates(model.channels(model.links(users, positions), active))
    np.testing.assert_allclose(rates, right.rates, rtol=0, atol=1e-9)


def test_the_sample_changes_every_modelled_keyword():
    drawn = [drawn_keywords(seed)[0] for seed in SEEDS]
    for name in (*MODELLED, *CHOICES):
        assert len({getattr(settings, name) for settings in drawn}) > 1, name


@pytest.mark.parametrize("seed", range(60))
def test_any_keyword_is_refused_by_name_or_gives_the_environments_rates(seed):
    """A new keyword joins by itself. Those that are refused are left out, one after another."""
    name, keywords = combination(seed)
    if keywords.get("objective") == "min_power":  # which the environment refuses at full power
        del keywords["objective"]
    name = "sliding" if make_suite(name).settings.slides else "paper"
    settings = make_suite(name).settings.replace(power="exact")
    for key, value in keywords.items():
        try:
            changed = settings.replace(**{key: value})
        except ValueError:
            continue
        try:
            settings = DifferentiableModel(changed).settings
        except ValueError as error:
            assert f"does not model {key}" in str(error)  # noqa: PT017
    with warnings.catch_warnings(action="ignore"):
        env = make(
            SLIDING_ID if settings.slides else "PinchingAntenna-v0", **settings.given
        ).unwrapped
    info = env.reset(seed=seed)[1]
    model = DifferentiableModel(env.settings)
    channels = model.channels(model.links(env.users, info.get("positions")), info.get("active"))
    np.testing.assert_allclose(model.rates(channels, info["assignment"]), info["rates"], atol=1e-8)


REFUSED = {
    "obstacles": [Cuboid(0, 0, 1, 1, 2, 10)],
    "blockage_per_m": 0.1,
    "rician_k_db": 10,
    "fading": "helpers:dimmed",
    "channel": "own_parts:shaded",
    "drops": Drops(links=np.ones((2, 2, 20, 8), complex)),
    "csi": "pilots",
    "csi_error_db": -20,
    "position_error_m": 0.01,
    "rate_margin": 1,
}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *REFUSED.items(),
        *(("scheme", each) for each in ("zf-greedy", "wmmse", by_turns, MATCHED)),
        *(("power", each) for each in ("sca", "mo", "equal", "least", "weighted")),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(name, value):
    for arguments in ({name: value}, {"settings": Settings(**{name: value})}):
        with pytest.raises(
            ValueError, match=rf"^DifferentiableModel does not model {name}\b[^;]*$"
        ):
            DifferentiableModel(**arguments)


def test_every_keyword_is_accounted_for():
    listed = [*MODELLED, *WITHOUT_EFFECT, *CHOICES, *REFUSED, "coherence_s"]
    assert sorted(listed) == sorted(KEYWORDS)


def test_an_objectives_own_power_rule_is_not_replaced_in_silence():
    with pytest.raises(ValueError, match="power='equal', which follows from objective='max_min'"):
        DifferentiableModel(objective="max_min")
    assert DifferentiableModel(objective="max_min", power="fixed").settings.power == "fixed"


def test_the_settings_come_from_keywords_or_from_anything_that_has_some():
    assert DifferentiableModel().settings == Settings(power="exact")
    assert DifferentiableModel(make_suite("slots").settings, n_users=3).settings.n_users == 3
    assert DifferentiableModel(drops=Drops(np.zeros((2, 5, 2)))).settings.n_users == 5
    assert DifferentiableModel(n_antennas=1).settings.slides
    assert DifferentiableModel(antenna_speed_m_per_s=1).settings.n_antennas == 4
    with pytest.raises(ValueError, match=r"suite\.settings, not Suite"):
        DifferentiableModel(make_suite("paper"))
    with pytest.raises(ValueError, match="n_users"):
        DifferentiableModel(n_user=3)


def test_an_idle_waveguide_does_not_interfere():
    model = DifferentiableModel(n_users=1)
    channels = np.array([[10.0], [3.0]])
    assert model.rates(channels).item() == pytest.approx(np.log2(101))
    assert model.rates(channels, [1]).item() == pytest.approx(np.log2(10))


@pytest.mark.parametrize("is_on", [False, True])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_user_who_hears_nothing_joins_the_first_waveguide_that_is_on(is_on, dtype):
    model = DifferentiableModel(n_users=2, n_antennas=2)
    links = np.array([[[0, 0], [0, 0]], [[0, 10], [0, 0]]], dtype)
    channels = model.channels(links, [[is_on, False], [True, False]])
    assert model.strongest(channels).tolist() == [0 if is_on else 1, 1]
    assert model.qos_sum_rate(channels).item() == pytest.approx(np.log2(101) if is_on else 0)
    assert model.strongest([[0, 0], [0, 10]]).tolist() == [1, 1]


@every_rule
@pytest.mark.parametrize(
    "channels",
    [
        pytest.param([[3, 4], [4, 3]], id="equally strong"),
        pytest.param([[1e6, 1e6], [1e6, 1e6 + 10]], id="nearly dependent"),
    ],
)
def test_users_who_are_much_alike_equal_the_reference(rule, channels):
    model, channels = DifferentiableModel(n_users=2, n_antennas=2, **rule), np.complex128(channels)
    links, active = channels[:, None].repeat(2, axis=1), np.array([[True, False]] * 2)
    right = served_by_reference(system_of(model.settings), links, np.array([0, 0]), active)
    np.testing.assert_allclose(model.rates(channels, [0, 0]), right.rates, rtol=0, atol=1e-8)


def test_antennas_that_are_partly_on_follow_the_documented_sum():
    model = DifferentiableModel(n_users=1, n_antennas=2)
    links = np.array([[[2], [4j]], [[2], [4j]]])
    channels = model.channels(links, [[0.25, 0.5], [0.5, 0.94]])
    np.testing.assert_allclose(channels[:, 0], [0.5 + 2j, (1 + 3.76j) / 1.2])


def test_faded_links_of_an_export_give_the_benchmarks_scores(tmp_path):
    system = {"n_drops": 20, "split": "validation", "rician_k_db": 3, "blockage_per_m": 0.1}
    suite = make_suite("paper", power="exact", **system)
    export(tmp_path / "drops.npz", suite, labels="greedy")
    file, model = np.load(tmp_path / "drops.npz"), DifferentiableModel()
    channels = model.channels(file["links"], file["beta"])
    scores = model.qos_sum_rate(channels, file["alpha"].argmax(1))
    np.testing.assert_allclose(scores, evaluate("greedy", suite).values("greedy"))


# Given power.


@pytest.mark.parametrize(
    "keywords",
    [
        {"power": "equal"},
        {"power": "least", "min_rate": 0.5},
        {"power": "weighted"},
        {"power": "equal", "sic_order": "channel"},
        {"scheme": "zf", "n_users": 2, "power": "equal"},
        {"scheme": "zf", "n_users": 2, "power": "least"},
        {"scheme": "mmse"},
        {"scheme": "uplink"},
    ],
    ids=lambda keywords: "-".join(map(str, keywords.values())),
)
def test_the_environments_power_gives_its_rates(keywords):
    env = make(**keywords).unwrapped
    model = DifferentiableModel(**{key: it for key, it in keywords.items() if key != "power"})
    for seed in range(10):
        info = env.reset(seed=seed)[1]
        channels = model.channels(model.links(env.users), info["active"])
        rates = model.rates(channels, info["assignment"], info["power"])
        np.testing.assert_allclose(rates, info["rates"], atol=1e-8)


@pytest.mark.parametrize("scheme", ["mmse", "uplink"])
def test_any_power_scales_each_beam_or_each_user(scheme):
    rng = np.random.default_rng(0)
    channels = rng.normal(size=(2, 4, 2)).view(complex)[..., 0] * 5
    power = np.array([0.01, 0, 1, 0.3])
    if scheme == "mmse":
        beams = reference.mmse_precoder(channels, np.ones(4))
        right = reference.precoded(channels, beams / np.linalg.norm(beams, axis=0) * power**0.5)
    else:
        right = reference.uplink(channels * power**0.5, np.ones(4))
    rates = DifferentiableModel(n_users=4, scheme=scheme).rates(channels, power=power)
    np.testing.assert_allclose(rates, right[0], atol=1e-9)


@pytest.mark.parametrize(
    ("scheme", "most", "message"),
    [
        ("noma", [0.5, 0.5, 1], "at most 1 on each waveguide"),
        ("zf", [2, 0.5, 0.5], "add up to at most 3"),
        ("mmse", [2, 0.5, 0.5], "add up to at most 3"),
        ("uplink", [1, 1, 1], "at most 1 for each user"),
    ],
)
def test_power_beyond_the_budget_is_refused(scheme, most, message):
    model = DifferentiableModel(scheme=scheme, **SMALL)
    channels = np.eye(3, dtype=complex) + 1
    assert model.rates(channels, [0, 0, 1], most).all()
    with pytest.raises(ValueError, match=message):
        model.rates(channels, [0, 0, 1], np.add(most, [0.001, 0, 0]))
    with pytest.raises(ValueError, match="negative"):
        model.rates(channels, [0, 0, 1], [-0.001, 0, 0])


# Antennas that slide.


@pytest.mark.parametrize("n_segments", [1, 2, 3, 6])
def test_impossible_positions_get_what_the_environment_gives_them(n_segments):
    """Or gradient ascent would gain by putting all antennas in one place."""
    env = make(SLIDING_ID, n_antennas=6, n_segments=n_segments, power="exact").unwrapped
    model, rng = DifferentiableModel(env.settings), np.random.default_rng(0)
    for seed in range(30):
        env.reset(seed=seed)
        centres = rng.choice([-5, -5 / 3, 0, 1, 5], (2, 1))
        targets = centres + rng.normal(0, pick(rng, (0, 0.005, 4)), (2, 6))
        info = env.step(env.knowledge().action(np.sort(targets)))[-1]
        np.testing.assert_allclose(np.sort(model.feasible(targets)), info["positions"], atol=1e-12)
        rates = model.rates(model.channels(model.links(env.users, targets)))
        np.testing.assert_allclose(rates, info["rates"], atol=1e-7)


@pytest.mark.parametrize("length_m", [0.3, 0.7, 10])
def test_feasible_positions_follow_the_carrier_and_never_pass_the_wall(length_m):
    for n_segments in (1, 3, 6):
        keywords = {"n_segments": n_segments, "length_m": length_m, "carrier_hz": 299792458 / 0.02}
        model = DifferentiableModel(n_antennas=12, **keywords)
        x = model.feasible(np.full((2, 12), 99.0)).numpy()
        assert x.max() <= length_m / 2
        np.testing.assert_allclose(x[:, -2:], [[length_m / 2 - 0.01, length_m / 2]] * 2)


def test_possible_positions_keep_their_order_and_need_no_sliding_settings():
    positions, users = np.array([[3, -1, -0.5, 2], [-2, 4, -4, 1]]), np.zeros((8, 2))
    for n_segments in (1, 2):
        model = DifferentiableModel(n_antennas=4, n_segments=n_segments)
        np.testing.assert_array_equal(model.feasible(positions), positions)
        links = np.take_along_axis(
            model.links(users, positions).numpy(), positions.argsort()[..., None], 1
        )
        right = reference.links(system_of(model.settings), users, np.sort(positions))
        np.testing.assert_allclose(links, right, rtol=1e-10)


# Gradients.


def with_gradients(*arrays):
    return [torch.tensor(each, requires_grad=True) for each in arrays]


@every_rule
@pytest.mark.parametrize("min_rate", [0.1, 12])
def test_gradients_equal_finite_differences(rule, min_rate):
    more = {"min_rate": min_rate, "n_segments": 2, "waveguide_loss_db_per_m": 0.1}
    settings = SlidingSettings(**SMALL | rule | more)
    model, rng = DifferentiableModel(settings), np.random.default_rng(1)
    users, positions, *_ = drawn_state(settings, rng, 2)
    positions[0, 0, 1] = positions[0, 0, 0] + 0.001  # so that it is pushed

    def rates(users, positions, active, power=None):
        return model.rates(model.channels(model.links(users, positions), active), power=power)

    inputs = with_gradients(users, positions, rng.random(positions.shape), rng.random(3) / 3)
    for given in (inputs[:3], inputs):
        assert torch.autograd.gradcheck(
            rates, given, eps=1e-7, atol=1e-3, rtol=1e-3, fast_mode=True
        )
    links, active = model.links(*inputs[:2]).detach()[0], inputs[2][0]
    assert torch.autograd.gradcheck(lambda a: model.rates(model.channels(links, a)), [active])
    assert torch.autograd.grad(rates(*inputs[:3]).sum(), inputs[1])[0].abs().max() > 100


@every_rule
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gradients_stay_finite(rule, dtype):
    """With antennas off or nearly so, idle waveguides, outage, users in one place, and no power."""
    rng = np.random.default_rng(0)
    levels = np.array(list(itertools.product([0, 1e-30, 1e-8, 1], repeat=3)), dtype)
    active = levels[:, :, None].repeat(4, axis=2)
    users = rng.uniform(-4, 4, (3, 1, 3, 2)).astype(dtype)
    users[0] = 1
    for min_rate, assignment, power in itertools.product(
        (0, 0.1, 100), (None, [0, 0, 0], [0, 1, 2]), (None, [0, 0, 0], [0, 1, 0])
    ):
        model = DifferentiableModel(min_rate=min_rate, **SMALL | rule)
        inputs = with_gradients(users, active, *([np.array(power, dtype)] if power else []))
        channels = model.channels(model.links(inputs[0]), inputs[1])
        rates = model.rates(channels, assignment, *inputs[2:])
        assert rates.isfinite().all()
        assert not rates[:, 0].any()  # all antennas are off
        for gradient in torch.autograd.grad(rates.sum(), inputs):
            assert gradient.isfinite().all(), (min_rate, assignment, power)


@pytest.mark.parametrize(("n_users", "min_rate"), [(3, 0.1), (64, 20)])
def test_gradients_stay_finite_for_users_who_hear_next_to_nothing(n_users, min_rate):
    model = DifferentiableModel(n_users=n_users, min_rate=min_rate)
    sizes = 10.0 ** -np.arange(0, 200, 5)
    (channels,) = with_gradients(sizes[:, None, None] * np.ones((2, n_users)))
    model.rates(channels).sum().backward()
    assert channels.grad.isfinite().all()


@every_rule
def test_power_can_rise_from_zero(rule):
    model = DifferentiableModel(**SMALL | rule)
    channels = np.random.default_rng(0).normal(size=(3, 3, 2)).view(complex)[..., 0]
    (power,) = with_gradients([0.0, 0.3, 0.3])
    model.rates(channels, [0, 0, 1], power)[0].backward()
    slope = model.rates(channels, [0, 0, 1], [1e-7, 0.3, 0.3])[0].item() / 1e-7
    assert power.grad[0].item() == pytest.approx(slope, rel=1e-3)


# Precision, shapes and bad input.


@every_rule
def test_float32_rates_are_right(rule):
    settings = Settings(**rule, n_waveguides=4, n_users=4 if "zf" in rule.values() else 8)
    model, system = DifferentiableModel(settings), system_of(settings)
    users, _, active, _ = drawn_state(settings, np.random.default_rng(0), 100)
    users = users.astype(np.float32)
    links = model.links(torch.tensor(users))
    rates = model.rates(model.channels(links, torch.tensor(active)))
    assert (links.dtype, rates.dtype) == (torch.complex64, torch.float32)
    for places, is_on, found in zip(users.astype(float), active, rates, strict=True):
        right = reference.serve_links(system, reference.links(system, places), None, is_on)
        np.testing.assert_allclose(found, right.rates, rtol=0, atol=1e-4)


def test_float32_positions_are_pushed_apart_in_double_precision():
    model = DifferentiableModel(SlidingSettings())
    users, positions = np.zeros((8, 2), np.float32), np.full((2, 4), 4.3, np.float32)
    right = model.links(users, np.float64(positions))
    assert right.dtype == torch.complex128  # if any input is
    np.testing.assert_allclose(model.links(users, positions), right, rtol=1e-6)


def test_float32_is_right_in_the_deep_nulls_of_a_good_answer():
    """Here the users' places are rounded too."""
    env, model = make(power="exact"), DifferentiableModel()
    for seed in range(10):
        observation, _ = env.reset(seed=seed)
        (policy := make_policy("beam@10000")).reset(env)
        for _ in range(64):
            observation, *_, info = env.step(policy.act(observation))
        links = model.links(torch.tensor(env.unwrapped.users, dtype=torch.float32))
        rates = model.rates(model.channels(links, info["active"]), info["assignment"])
        np.testing.assert_allclose(rates, info["rates"], rtol=0, atol=1e-3)


@every_rule
def test_leading_axes_are_broadcast(rule):
    model = DifferentiableModel(**SMALL | rule)
    users, _, active, assignment = drawn_state(model.settings, np.random.default_rng(0), 2)
    power = np.array([[0.1, 0.2, 0.3], [0.3, 0.1, 0]])
    channels = model.channels(model.links(users[:, None]), active)
    for shares in (None, power[:, None, None, None]):
        rates = model.rates(channels.expand(2, -1, -1, -1, -1), assignment[:, None, None], shares)
        assert rates.shape == (*(() if shares is None else (2,)), 2, 2, 2, 3)
        one = model.channels(model.links(users[0]), active[1])
        right = model.rates(one, assignment[1], None if shares is None else power[1])
        np.testing.assert_allclose(rates[..., 1, 0, 1, :].reshape(-1, 3)[-1], right, atol=1e-12)
    assert model.rates(channels[:0]).shape == (0, 2, 3)


@every_rule
def test_nothing_is_made_on_the_default_device(rule):
    """So it runs wherever its input is. A tensor on `meta` cannot be mixed with others."""
    model = DifferentiableModel(SlidingSettings(**SMALL | rule))
    users, positions, active, assignment = drawn_state(model.settings, np.random.default_rng(0))
    users = torch.tensor(users)

    def scores():
        channels = model.channels(model.links(users, positions), active)
        return [model.qos_sum_rate(channels, assignment, it) for it in (None, [0.2] * 3)]

    right = scores()
    with torch.device("meta"):
        assert scores() == right


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, g: m.links(np.zeros((2, 8))), r"users must end in .*\(8, 2\), not \(2, 8\)"),
        (lambda m, g: m.links(np.full((8, 2), 4.5)), "the origin is its centre"),
        (lambda m, g: m.links(np.full((8, 2), np.nan)), "users must be in the room"),
        (lambda m, g: m.links(np.zeros((8, 2)), np.zeros((2, 4))), r"positions .*\(2, 20\)"),
        (lambda m, g: m.channels(g, np.zeros(40)), r"active must end in .*\(K, M\)"),
        (lambda m, g: m.channels(g, np.full((2, 20), -0.01)), "active must be from 0 to 1"),
        (lambda m, g: m.channels(g, np.full((2, 20), 1.01)), "active must be from 0 to 1"),
        (lambda m, g: m.rates(g), r"channels must end in .*\(K, N\)"),
        (lambda m, g: m.rates(g[:, 0], [2] * 8), "whole numbers from 0 to 1"),
        (lambda m, g: m.rates(g[:, 0], [0.5] * 8), "whole numbers from 0 to 1"),
        (lambda m, g: DifferentiableModel(scheme="mmse").rates(g[:, 0].abs()), "complex"),
        (lambda m, g: DifferentiableModel(antenna_x_m=[0, 1]).feasible(np.eye(2)), "antenna_x_m"),
        (lambda m, g: DifferentiableModel(n_antennas=1).links(np.zeros((8, 2))), "positions"),
    ],
)
def test_bad_input_is_named(call, message):
    model = DifferentiableModel()
    with pytest.raises(ValueError, match=message):
        call(model, model.links(np.zeros((8, 2))))
