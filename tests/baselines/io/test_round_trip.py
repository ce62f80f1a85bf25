"""What `export` writes is read back, whatever its sizes."""

import itertools
import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from helpers import SMALL, STORED
from pinch_baselines import evaluate, export, make_suite
from pinch_baselines.io.arrays import read_arrays, write_arrays
from pinch_env import Cuboid, Drops

STRUCTS = STORED / "drops-3-structs.mat"


def resaved(source, target, without=(), **changes):
    found = loadmat(source).items()
    savemat(target, {n: it for n, it in found if n[0] != "_" and n not in without} | changes)
    return target


def test_an_ids_numbers_are_stored_as_numbers(tmp_path):
    export(tmp_path / "d.mat", make_suite("warehouse", n_drops=1, max_steps=2))
    found = loadmat(tmp_path / "d.mat", simplify_cells=True)
    assert (found["sway_m"], found["position_error_m"]) == (0.02, 0.1)


def test_the_structs_of_format_3_give_their_values(tmp_path):
    right = json.loads((STORED / "scores.json").read_text())[STRUCTS.name]
    assert evaluate("above", STRUCTS).values("above") == pytest.approx(right)
    settings = make_suite(STRUCTS).settings
    assert (settings.sway_m, settings.position_error_m) == (0.02, 0)
    still = resaved(STRUCTS, tmp_path / "d.mat", ["paths"], speed_m_per_s=0)
    assert make_suite(still).settings.sway_m == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sway_m": {}}, "sway_m is a struct that lacks its value"),
        ({"sway_m": {"other": 1}}, "sway_m is a struct that lacks its value"),
        ({"without": ["speed_m_per_s"]}, "no speed_m_per_s tells"),
    ],
)
def test_a_struct_that_tells_no_value_is_named(changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        make_suite(resaved(STRUCTS, tmp_path / "d.mat", **changes))


@pytest.mark.parametrize(
    "keywords", [{"memory_steps": 5}, {"power": "least", "scheme": "noma", "min_rate": 1}]
)
def test_what_only_scores_has_no_bearing_on_a_files_walks(keywords, tmp_path):
    suite = make_suite("warehouse", n_drops=2, csi="perfect", max_steps=4, **keywords)
    export(tmp_path / "d.npz", suite)
    assert (
        evaluate("above", tmp_path / "d.npz")["above"].score
        == evaluate("above", suite)["above"].score
    )


def scores(policy, suite, **keywords):
    return evaluate({"row": policy}, suite, **keywords).values("row").tolist()


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(("name", "policy"), [("paper", "greedy"), ("sliding", "pso@20")])
def test_any_size_may_be_one_or_equal_to_another(name, policy, suffix, tmp_path):
    for d, k, m, n in itertools.product((1, 2), repeat=4):
        sizes = {
            "n_waveguides": k,
            "n_antennas": m + (name == "paper") * (m == 1) * 2,
            "n_users": n,
        }
        suite = make_suite(name, n_drops=d, max_steps=6, power="exact", **sizes)
        export(path := tmp_path / f"{d}{k}{m}{n}{suffix}", suite, labels=policy)
        right = pytest.approx(scores(policy, suite))
        assert [scores(path, suite), scores(path, path), scores(policy, path)] == [right] * 3
        squeezed = {name: np.squeeze(it) for name, it in read_arrays(path).items()}
        write_arrays(path, squeezed)
        assert scores(path, path) == right


@pytest.mark.parametrize(
    ("d", "t", "n", "b"), [(1, 1, 1, 1), (2, 2, 2, 2), (3, 1, 2, 1), (1, 2, 1, 3)]
)
@pytest.mark.filterwarnings("ignore:n_bystanders")
def test_walks_and_bystanders_come_back_also_from_a_second_export(d, t, n, b, tmp_path):
    room = {"n_users": n, "n_bystanders": b, "max_steps": t, "speed_m_per_s": 1}
    first = make_suite("sliding", n_drops=d, split="validation", **room)
    export(tmp_path / "a.mat", first)
    export(tmp_path / "b.mat", make_suite(tmp_path / "a.mat"))
    last = make_suite(tmp_path / "b.mat")
    for index in range(d):
        np.testing.assert_equal(last.drop(index)["options"], first.drop(index)["options"])


def test_a_files_walks_go_on_in_longer_episodes(tmp_path):
    room = {"n_drops": 2, "speed_m_per_s": 1}
    export(tmp_path / "d.npz", make_suite("sliding", **room))
    right = scores("above", "sliding", max_steps=40, **room)
    assert scores("above", tmp_path / "d.npz", max_steps=40) == right


def test_as_many_answers_as_steps_are_one_for_each_drop(tmp_path):
    suite = make_suite("sliding", n_drops=3, max_steps=3, speed_m_per_s=1)
    positions = np.sort(np.random.default_rng(0).uniform(-5, 5, (3, 2, 4)))
    np.savez(tmp_path / "a.npz", positions=positions, suite=suite.title)
    found = evaluate({"mine": tmp_path / "a.npz"}, suite).values("mine", "positions")
    assert found == pytest.approx(positions)


ROOM = {"n_users": 1, "n_waveguides": 2, "n_antennas": 3, "users": np.zeros((4, 1, 2))}
STARTS = np.sort(np.random.default_rng(0).uniform(-4, 4, (4, 2, 3)))
PLACES = np.random.default_rng(1).uniform(-3, 3, (4, 5, 2))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_each_array_is_read_by_its_axes(order, tmp_path):
    arrays = {"start_positions": STARTS.transpose(order), "bystanders": PLACES.transpose(order)}
    savemat(tmp_path / "d.mat", ROOM | arrays | {"n_bystanders": 5})
    options = make_suite(tmp_path / "d.mat").drop(3)["options"]
    np.testing.assert_equal((options["positions"], options["bystanders"]), (STARTS[3], PLACES[3]))


def test_settings_are_read_by_their_axes(tmp_path):
    row = [1, 2, 3, 1, 0, np.inf, 9]
    arrays = {"bystanders_m": PLACES[0].T, "obstacles": np.c_[row], "waveguide_y_m": [[1], [2]]}
    savemat(tmp_path / "d.mat", ROOM | arrays | {"start_positions": STARTS})
    settings = make_suite(tmp_path / "d.mat").settings
    np.testing.assert_equal(np.array(settings.bystanders_m), PLACES[0])
    assert (settings.obstacles, settings.waveguide_y_m) == (
        (Cuboid(1, 2, 3, 1, loss_db=9),),
        (1, 2),
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bystanders_m": PLACES[0].ravel()}, r"bystanders_m must have shape \(B, 2\)"),
        ({"start_positions": STARTS.reshape(8, 3)}, r"\(D, K, M\) with D=4, K=2, M=3"),
        ({"start_positions": STARTS[:3]}, "with D=4"),
        ({"n_bystanders": 4, "bystanders": PLACES[:, :4].T}, "bystanders .* are ambiguous"),
        ({"n_bystanders": 2, "bystanders": PLACES[:, :4]}, "with D=4, B=2"),
        ({"bystanders_m": PLACES[0], "bystanders": PLACES}, "give different places"),
    ],
)
def test_no_array_is_regrouped(changes, message, tmp_path):
    savemat(tmp_path / "d.mat", ROOM | {"start_positions": STARTS} | changes)
    with pytest.raises(ValueError, match=message):
        make_suite(tmp_path / "d.mat")


def test_one_unusual_start_keeps_all_of_a_files_starts(tmp_path):
    export(tmp_path / "d.mat", make_suite("sliding", n_drops=3))
    positions = loadmat(tmp_path / "d.mat")["start_positions"]
    positions[1, 0] += 0.25
    moved = resaved(tmp_path / "d.mat", tmp_path / "e.mat", start_positions=positions)
    assert evaluate("stay", moved).values("stay", "positions") == pytest.approx(positions)


def test_links_may_lie_in_a_shadow_but_must_have_their_factor(tmp_path):
    suite = make_suite(
        n_drops=2,
        waveguide_y_m=[0, 3],
        obstacles=[Cuboid(0, y, 11, 0.01, loss_db=60) for y in (0, 3)],
        **SMALL,
    )
    export(path := tmp_path / "d.mat", suite)
    assert scores("cg", path) == scores("cg", suite)
    links = loadmat(path)["links"]
    with pytest.raises(ValueError, match="must include the factor"):
        make_suite(resaved(path, tmp_path / "e.mat", links=links / 2))
    clear, shadowed = scores("cg", Drops(links=links * [[[[1e3]]], [[[1]]]]))
    assert clear > 5 > shadowed


def test_exported_links_come_back_to_the_last_bit(tmp_path):
    suite = make_suite(n_drops=3, rician_k_db=0, **SMALL)
    export(tmp_path / "d.mat", suite)
    assert scores("anneal", tmp_path / "d.mat") == scores("anneal", suite)


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_paths_are_where_each_step_serves_the_users(tmp_path, suffix):
    walking = {"n_drops": 2, "max_steps": 3, "speed_m_per_s": 1, "result": "mean"}
    usual, slotted = tmp_path / f"usual{suffix}", tmp_path / f"slotted{suffix}"
    export(usual, make_suite("sliding", slotted=False, **walking))
    export(slotted, make_suite("sliding", **walking))
    before, after = (read_arrays(path, lambda name: True) for path in (usual, slotted))
    assert (after["paths"][:, 0] == after["users"]).all()
    assert (after["paths"][:, 1:] == before["paths"][:, :-1]).all()
    assert make_suite(slotted).settings.slotted is True
    assert make_suite(usual).settings.slotted is False
    right = evaluate("stay", "sliding", slotted=True, **walking).values("stay")
    assert evaluate("stay", slotted).values("stay") == pytest.approx(right)
    assert evaluate("stay", usual, slotted=True).values("stay") == pytest.approx(right)


@pytest.mark.parametrize("version", ["v6", "v7"])
def test_octaves_sparse_logical_matrices_are_read(version):
    """Octave 7.3 wrote these. In a full one, the row numbers would pass for the values."""
    found = read_arrays(STORED.parent / "reference" / f"octave-sparse-{version}.mat")
    some, none, full = [[1, 0, 1], [0, 1, 0]], [[0] * 3] * 2, [[1] * 3] * 2
    names = "some", "inner", "none", "full_ones", "numbers"
    assert [found[name].tolist() for name in names] == [some, some, none, full, [[0, 2.5], [1, 0]]]
    assert [cell.tolist() for cell in found["cells"]] == [some, none, [[1, 0, 1], [0, 1, 1]], full]
