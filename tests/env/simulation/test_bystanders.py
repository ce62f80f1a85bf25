"""Bystanders beside toggled antennas, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import MATCHED, all_configurations, make, matched, random_valid, run_episode
from pinch_baselines import evaluate, export, make_policy, make_suite
from pinch_env import Cuboid, Drops, Scheme, reference

SIZES = {"n_users": 2, "n_waveguides": 3, "n_antennas": 2, "min_rate": 0}
CHOSEN = {"scheme": Scheme(matched, metrics=("leak",))}
SERVICES = [CHOSEN, CHOSEN | {"association": "strongest"}, {"scheme": MATCHED}]
each_service = pytest.mark.parametrize("service", SERVICES)


def right_score(service, room, assignment, active):
    system = reference.System(**SIZES, **service)
    users, beside = (
        reference.channels(reference.links(system, places), active)
        for places in (room.users, room.bystanders)
    )
    chosen = assignment if room.settings.association == "chosen" else None
    return reference.serve(system, users, chosen, active, bystanders=beside).score


@each_service
def test_the_step_the_lookahead_and_the_score_all_hear_them(service):
    env = make(**SIZES, **service, n_bystanders=2)
    rng = np.random.default_rng(0)
    observation, info = env.reset(seed=0)
    room = env.knowledge()
    for _ in range(40):
        action = random_valid(info["action_mask"], rng)
        foreseen = info["score"] + 2 * env.unflatten(observation)["gain"][action]
        observation, *_, info = env.step(action)
        configuration = info["assignment"], info["active"]
        found = info["score"], foreseen, room.score(*configuration)
        assert_allclose(found, right_score(service, room, *configuration), atol=1e-5)
    others = all_configurations(env.settings)
    right = [right_score(service, room, *each) for each in zip(*others, strict=True)]
    assert_allclose(room.score(*others), right)


@pytest.mark.parametrize("name", ["optimal", "anneal", "tabu", "beam", "contrast", "lone"])
@each_service
def test_a_search_finds_the_best_against_them(service, name):
    env = make(**SIZES, **service, n_bystanders=2)
    _, infos = run_episode(make_policy(name), env, seed=3)
    assignments, actives = all_configurations(env.settings)
    allowed = actives.sum(axis=2).max(axis=1) <= (1 if name == "lone" else 2)
    best = env.knowledge().score(assignments[allowed], actives[allowed]).max()
    slack = 1e-3 if name == "lone" else 1e-9  # which lights no waveguide that nobody hears best
    assert infos[-1]["score"] >= best - slack


def test_they_are_observed_with_their_links():
    env = make(**SIZES, scheme=MATCHED, bystanders_m=[[1, 2]], observation="channel")
    parts = env.unflatten(env.reset(seed=0, options={"users": [[1, 2], [0, 0]]})[0])
    assert parts["bystanders"].tolist() == [pytest.approx([0.2, 0.5])]
    assert_allclose(parts["bystander_links"][:, :, 0], parts["links"][:, :, 0], atol=1e-6)


def test_under_pilots_their_fading_stays_unknown():
    faded = SIZES | {"scheme": MATCHED, "n_bystanders": 2, "rician_k_db": 0}
    blind, seeing = make(**faded, csi="pilots"), make(**faded)
    for env in (blind, seeing):
        env.reset(seed=0)
    assert blind.step(7)[-1]["leak"] == seeing.step(7)[-1]["leak"]
    clear = reference.links(reference.System(**SIZES), blind.knowledge().bystanders)
    assert_allclose(blind.knowledge().bystander_links, clear)
    assert not np.allclose(seeing.knowledge().bystander_links, clear, 0.01)


def test_an_export_keeps_what_shaped_their_links(tmp_path):
    room = SIZES | {"scheme": "helpers:MATCHED", "n_bystanders": 2, "rician_k_db": 0}
    suite = make_suite(n_drops=4, obstacles=[Cuboid(0, 0, 1, 6)], **room)
    export(tmp_path / "drops.mat", suite)
    right = evaluate("greedy", suite).values("greedy")
    assert evaluate("greedy", tmp_path / "drops.mat", scheme=room["scheme"]).values(
        "greedy"
    ) == pytest.approx(right)
    with pytest.raises(ValueError, match="already include bystanders_m"):
        make_suite(tmp_path / "drops.mat", scheme=room["scheme"], bystanders_m=[[0, 1], [1, 1]])


def test_given_links_need_theirs_too():
    links = reference.links(reference.System(**SIZES), [[0, 0], [1, 1]])
    room = SIZES | {"scheme": MATCHED, "n_bystanders": 2}
    with pytest.raises(ValueError, match="reach only the users; give bystander_links"):
        make(**room, drops=Drops(links=links[None]))
    env = make(**room)
    with pytest.raises(ValueError, match="go with the users' links"):
        env.reset(options={"bystander_links": links})
    given = {"users": [[0, 0], [1, 1]], "links": links, "bystander_links": 0 * links}
    assert env.reset(options=given)[1]["leak"] == 0
    with pytest.raises(ValueError, match="need bystanders too"):
        make(**room, csi="pilots").reset(options=given)


def test_lone_keeps_away_from_them():
    room = {"n_users": 1, "n_waveguides": 1, "n_antennas": 5, "min_rate": 0}
    env = make(**room, scheme=MATCHED, bystanders_m=[[0, 0]])
    _, infos = run_episode(make_policy("lone"), env, options={"users": [[1.2, 0]]})
    scores = env.knowledge().score(None, np.eye(5)[:, None])
    assert infos[0]["active"].argmax() != scores.argmax() == infos[-1]["active"].argmax()
