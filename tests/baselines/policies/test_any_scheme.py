"""The toggling searches under every scheme, against brute force in NumPy."""

import numpy as np
import pytest

from helpers import MATCHED, all_patterns, make, run_episode
from pinch_baselines import evaluate, export, from_solver, make_policy, make_suite
from pinch_env import reference

ROOM = {"n_users": 2, "n_waveguides": 4, "n_antennas": 2}
SERVICES = [
    {"association": "strongest", "power": "exact"},
    {"scheme": "zf", "power": "equal", "objective": "max_min"},
    *({"scheme": name} for name in ("zf", "zf-greedy", "mmse", "uplink", MATCHED)),
]
SEARCHES = ("cg", "cg-qos", "greedy", "tabu", "anneal", "beam", "contrast", "lone", "mpc@10%")


def brute_force(keywords, settings, users):
    system = reference.System(**keywords)
    links = reference.links(system, users)
    return max(
        reference.serve(system, reference.channels(links, active), None, active).score
        for active in all_patterns(settings)
    )


def best_pattern(room):
    patterns = all_patterns(room.settings)
    return patterns[room.score(None, patterns).argmax()]


@pytest.mark.parametrize("service", SERVICES)
def test_the_optimum_is_that_of_brute_force_and_no_search_beats_it(service):
    suite = make_suite(n_drops=2, split="validation", **ROOM, **service)
    solvers = {"alone": best_pattern, "pair": lambda room: (room.assignment, best_pattern(room))}
    policies = {name: from_solver(solver) for name, solver in solvers.items()}
    report = evaluate(policies | {name: name for name in (*SEARCHES, "optimal", "nearest")}, suite)
    users = [suite.drop(index)["options"]["users"] for index in range(2)]
    right = [brute_force(ROOM | service, suite.settings, each) for each in users]
    for name in ("optimal", "anneal", "tabu", *solvers):
        assert report.values(name) == pytest.approx(right), name
    for name in SEARCHES:
        assert (report.values(name) <= np.add(right, 1e-6)).all(), name
        assert report.values(name).mean() > report.values("nearest").mean(), name
    assert "only its antennas count" in report.notes["pair"]
    assert list(report.values("optimal", "evaluations")) == [2**8] * 2


@pytest.mark.parametrize("name", ["optimal", "lone", "beam"])
def test_a_precoder_lights_waveguides_that_nobody_joins(name):
    env = make(**ROOM, scheme="zf")
    _, infos = run_episode(make_policy(name), env, seed=0)
    assert infos[-1]["active"].any(axis=1).sum() > 2
    assert not any(info["invalid_action"] for info in infos)


def test_the_dark_room_may_be_the_optimum():
    def stingy(rates, power, n_active):
        return -float(n_active.sum())

    report = evaluate(
        "optimal", n_drops=1, **ROOM, association="strongest", objective=stingy, power="sca"
    )
    assert report.values("optimal") == [0]


def test_what_has_no_meaning_under_a_precoder_is_refused():
    room = {"n_drops": 1, **ROOM, "scheme": "mmse"}
    with pytest.raises(ValueError, match="idle_penalty has no meaning"):
        evaluate(make_policy("tabu", idle_penalty=1), **room)
    with pytest.raises(ValueError, match="idle_penalty of 'mpc' counts moves"):
        evaluate(make_policy("mpc", idle_penalty=1), n_drops=1, association="strongest")
    with pytest.raises(ValueError, match="'array' has one feed"):
        evaluate("array", **room)
    with pytest.raises(ValueError, match=r"is \d steps from the start, but the episode has 1"):
        evaluate(from_solver(lambda room: ~room.active), **room, max_steps=1)


def test_a_file_of_answers_needs_only_the_antennas(tmp_path):
    suite = make_suite(n_drops=3, **ROOM, scheme="zf")
    export(tmp_path / "drops.npz", suite, labels="optimal")
    stored = np.load(tmp_path / "drops.npz")
    np.savez(tmp_path / "answers.npz", beta=stored["beta"], users=stored["users"])
    report = evaluate({"mine": tmp_path / "answers.npz"}, suite)
    assert report.values("mine") == pytest.approx(stored["scores"])
    assert make_suite(tmp_path / "drops.npz", scheme="noma").settings.association == "chosen"


def test_annealing_is_warm_enough_for_few_antennas():
    room = {"n_users": 3, "n_antennas": 3, "scheme": "mmse"}
    report = evaluate(["anneal", "optimal"], n_drops=40, split="training", **room)
    assert report.difference("optimal", "anneal").mean < 0.3


def test_the_way_to_an_answer_has_only_its_toggles_and_the_report_all_of_its_antennas():
    def all_on(room):
        return np.ones_like(room.active)

    suite = make_suite(n_drops=1, **ROOM, association="strongest")
    n_off = (~make(**ROOM).reset(**suite.drop(0))[1]["active"]).sum()
    report = evaluate(from_solver(all_on), suite.changed(max_steps=int(n_off)))
    assert report.drops[0].antennas == [[0, 1]] * 4
    assert report.drops[0].active_antennas <= 4  # since two users leave two waveguides silent


def test_a_title_names_the_association_only_if_it_was_given():
    assert "association" not in make_suite(scheme="mmse").title
    assert make_suite(association="strongest").title == "paper-v1 (association=strongest)"


def test_antennas_alone_are_refused_if_their_axes_can_be_read_two_ways(tmp_path):
    suite = make_suite(n_drops=4, **ROOM, scheme="zf")  # as many drops as waveguides
    beta = np.zeros((4, 4, 2))
    beta[:, 0] = 1
    np.savez(tmp_path / "answers.npz", beta=beta)
    with pytest.raises(ValueError, match="ambiguous"):
        evaluate({"mine": tmp_path / "answers.npz"}, suite)
