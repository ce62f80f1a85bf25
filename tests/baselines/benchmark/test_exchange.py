"""Drops out, answers in, and users' own rooms, in the files of NumPy, MATLAB and Octave."""

import json
import pickle
import struct

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import judge
from helpers import ROOT, SMALL, STORED, all_configurations, make
from pinch_baselines import evaluate, export, make_suite
from pinch_env import Drops
from pinch_env.envs.registry import env_of

D = 3
ALPHA = np.tile(np.eye(2, dtype=bool), (D, 1, 4))
BETA = np.random.default_rng(0).random((D, 2, 20)) < 0.3
SUITE = make_suite(n_drops=D, power="exact")
PLACES = np.array([SUITE.drop(index)["options"]["users"] for index in range(D)])
ANSWERS = {"alpha": ALPHA, "beta": BETA, "users": PLACES}


def expected_scores():
    rooms = (judge.Room(SUITE.drop(index)["options"]["users"]) for index in range(D))
    return [room.serve([0, 1] * 4, beta).qos for room, beta in zip(rooms, BETA, strict=True)]


def cells(values):
    packed = np.empty(len(values), object)
    packed[:] = list(values)
    return packed


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            is_logical = values.dtype == bool
            file[name] = values.T.astype(np.uint8 if is_logical else float)
            file[name].attrs["MATLAB_class"] = np.bytes_("logical" if is_logical else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def with_string(path, name, variables):
    """Append `name = "text"`, as -v7 stores it: class 17, three names and a reference."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    reference = matrix(
        13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24))
    )
    savemat(path, variables)
    with path.open("ab") as file:
        file.write(matrix(17, *(element(1, it) for it in (name, b"MCOS", b"string")), reference))


def save_sparse_73(path):
    save_73(path, {"beta": BETA, "users": PLACES, "D": np.ones(1), "d": np.ones(1)})
    with h5py.File(path, "r+") as file:
        file["method"] = [[0xDD000000, 2, 1, 1, 1, 1]]
        file["method"].attrs["MATLAB_object_decode"] = 3
        for drop, matrix in enumerate(map(sparse.csc_array, ALPHA)):
            group = file.create_group(f"#refs#/{drop}")
            group.update({"data": 1 * matrix.data, "ir": matrix.indices, "jc": matrix.indptr})
            group.attrs["MATLAB_sparse"] = 2
        file["alpha"] = np.array([file[f"#refs#/{drop}"].ref for drop in range(D)], h5py.ref_dtype)


CLUTTER = {"D": 3, "d": 1, "params": {"alpha": 2.7}, "notes": cells([{"a": 1}])}
SAVERS = {
    "workspace.mat": lambda path: with_string(path, b"method", ANSWERS | CLUTTER),
    "sparse.mat": save_sparse_73,
    "solver.npz": lambda path: np.savez(
        path, alpha=ALPHA - 1e-7, beta=BETA, users=PLACES, other=cells([Trap()])
    ),
    "plain.npz": lambda path: np.savez(path, **ANSWERS),
    "compressed.npz": lambda path: np.savez_compressed(
        path, ALPHA=1.0 * ALPHA, Beta=1 * BETA, Users=PLACES
    ),
    "logical.mat": lambda path: savemat(path, ANSWERS, do_compression=True),
    "drops-last.mat": lambda path: savemat(
        path, {name: np.moveaxis(values, 0, 2) for name, values in ANSWERS.items()}
    ),
    "cells.mat": lambda path: savemat(path, {name: cells(it) for name, it in ANSWERS.items()}),
    "struct.mat": lambda path: savemat(path, {"result": ANSWERS}),
    "v73.mat": lambda path: save_73(path, ANSWERS),
}


@pytest.mark.parametrize("name", SAVERS)
def test_answers_score_as_the_equations_do(name, tmp_path):
    SAVERS[name](tmp_path / name)
    report = evaluate({"mine": tmp_path / name}, SUITE)
    assert report.values("mine") == pytest.approx(expected_scores())
    assert (report["mine"].seconds, report["mine"].evaluations) == (None, None)
    assert "unknown" in str(report)


@pytest.mark.parametrize("name", ["v7", "v6", "text", "cells-text"])
def test_answers_that_octave_saved(name):
    report = evaluate({"mine": ROOT / "tests" / "reference" / f"octave-{name}.mat"}, SUITE)
    assert report.values("mine") == pytest.approx(expected_scores())


def test_one_squeezed_drop(tmp_path):
    savemat(tmp_path / "a.mat", {name: values[0] for name, values in ANSWERS.items()})
    report = evaluate({"mine": tmp_path / "a.mat"}, n_drops=1, power="exact")
    assert report.values("mine") == pytest.approx(expected_scores()[:1])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle ran",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alpha": cells([Trap()])}, "Python objects"),
        ({"alpha": 2 * ALPHA}, "0 or 1"),
        ({"alpha": np.ones((D, 2, 8))}, "on 2 waveguides"),
        ({"beta": BETA & False}, "drop 0.*no active antenna"),
        ({"beta": BETA[..., :19]}, "another system"),
        ({"alpha": ALPHA[:1], "beta": BETA[:1]}, "answers 1 drops of 3"),
        ({"users": np.zeros((D, 8, 2))}, "for other drops"),
        ({"suite": "strict-v1"}, "are for strict-v1"),
        ({}, "nothing in it shows which drops"),
        ({"suite": "paper"}, "nothing in it shows which drops"),
    ],
)
def test_bad_answers_get_their_cause(changes, message, tmp_path):
    np.savez(tmp_path / "a.npz", **{"alpha": ALPHA, "beta": BETA} | changes)
    with pytest.raises(ValueError, match=message):
        evaluate(tmp_path / "a.npz", SUITE)


def in_a_fixed_row(rng, settings):
    return np.column_stack([np.linspace(-3, 3, settings.n_users), np.ones(settings.n_users)])


@pytest.mark.parametrize(
    ("telling", "keywords"),
    [
        ("users", {}),
        ("links", {"placement": in_a_fixed_row, "rician_k_db": 0}),
        ("links", {"drops": Drops(links=np.random.default_rng(0).normal(0, 20, (D, 2, 20, 8)))}),
    ],
)
def test_the_line_in_the_error_ties_answers_to_their_drops(
    telling, keywords, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    suite = make_suite(n_drops=D, **keywords)
    export("drops.npz", suite, labels="greedy")
    labelled = np.load("drops.npz")
    answers = {name: labelled[name] for name in ("alpha", "beta")}
    np.savez("a.npz", **answers, **({"users": labelled["users"]} if telling == "links" else {}))
    with pytest.raises(ValueError, match=f"with the exported {telling}") as refusal:
        evaluate("a.npz", suite)
    exec(str(refusal.value).partition("your script: ")[2], {"np": np} | answers)
    assert evaluate("a.npz", suite).values("a.npz") == pytest.approx(labelled["scores"])


def test_a_matlab_user_gets_a_line_of_matlab(tmp_path):
    savemat(tmp_path / "a.mat", {"alpha": ALPHA, "beta": BETA})
    with pytest.raises(ValueError, match=r"save\('a.mat', 'alpha', 'beta', 'users', '-v7'\);$"):
        evaluate(tmp_path / "a.mat", SUITE)


def test_a_pickle_under_another_name_and_ambiguous_axes_are_refused(tmp_path):
    (tmp_path / "a.npz").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="cannot read"):
        evaluate(tmp_path / "a.npz", SUITE)
    np.savez(tmp_path / "a.npz", alpha=[ALPHA[0], ~ALPHA[0]], beta=BETA[:2])
    with pytest.raises(ValueError, match="ambiguous"):
        evaluate(tmp_path / "a.npz", n_drops=2)


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_exported_drops_give_the_suites_scores_under_another_title(suffix, command):
    command("export", "--suite", "strict", "--drops", 4, "--out", f"d{suffix}")
    own, ours = evaluate("tabu", f"d{suffix}"), evaluate("tabu", "strict", n_drops=4)
    assert own.values("tabu") == pytest.approx(ours.values("tabu"), abs=1e-9)
    assert own.suite.startswith("own drops")
    assert own["tabu"].share_of_optimum is None
    assert "never overwritten" in command("export", "--out", f"d{suffix}", fails=True)
    with pytest.raises(ValueError, match="already include tx_power_dbm"):
        make_suite(f"d{suffix}", tx_power_dbm=20)


def test_the_stored_drops_file_opens():
    own = evaluate("cg", STORED / "drops-1.npz")
    assert own.values("cg") == pytest.approx(evaluate("cg", n_drops=2).values("cg"))


def test_an_export_under_pilots_holds_the_belief(tmp_path):
    suite = make_suite("blind", n_drops=2)
    export(tmp_path / "d.mat", suite)
    found, truth = loadmat(tmp_path / "d.mat"), suite.drop(1)["options"]
    believed = np.clip(truth["users"] + truth["position_error"], (-5, -4), (5, 4))
    np.testing.assert_allclose(found["users"][1], believed)
    np.testing.assert_allclose(found["links"][1], 1e5 * judge.Room(believed).links, 1e-6)
    with pytest.raises(ValueError, match="not true rooms"):
        make_suite(tmp_path / "d.mat")


USERS = np.array([[1.0, 2], [-3, 0.5], [4, -1], [0, 3]])


def solved(command, tmp_path, name, *arguments):
    text = command("solve", "--users", name, "--json", "s.json", *arguments)
    return json.loads((tmp_path / "s.json").read_text()), text


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("u.npy", lambda path: np.save(path, USERS)),
        ("u.npy", lambda path: np.save(path, USERS.T)),
        ("u.npz", lambda path: np.savez(path, X=USERS[:, 0], Y=USERS[:, 1], z=np.zeros(4))),
        ("u.mat", lambda path: savemat(path, {"pos": np.c_[USERS, np.zeros(4)].T})),
        ("u.csv", lambda path: np.savetxt(path, np.c_[USERS, np.zeros(4)], delimiter=",")),
    ],
)
def test_users_come_as_rows_or_columns(name, save, command, tmp_path):
    save(tmp_path / name)
    solution, _ = solved(command, tmp_path, name)
    assert [[user["x"], user["y"]] for user in solution["users"]] == USERS.tolist()


def test_a_height_is_used_or_named(command, tmp_path):
    (tmp_path / "u.csv").write_text("x,y,Height (m)\n1,2,1.2\n3,1,1.2\n")
    assert solved(command, tmp_path, "u.csv")[0]["settings"]["height_m"] == pytest.approx(1.8)
    (tmp_path / "u.csv").write_text("x,y,z\n1,2,0\n3,1,1.2\n")
    assert "line 3: z is 1.2" in command("solve", "--users", "u.csv", fails=True)
    np.save(tmp_path / "u.npy", np.c_[USERS, range(4)])
    assert "user 1: z is 1" in command("solve", "--users", "u.npy", fails=True)


def test_a_waveguide_may_be_shorter_than_the_room():
    env = make(antenna_x_m=np.linspace(-2, 2, 5), n_users=4)
    env.reset(options={"users": USERS})
    short = judge.Room(USERS, length_m=4, n_antennas=5)
    np.testing.assert_allclose(env.knowledge().links, 1e5 * short.links, 1e-6)


@pytest.mark.parametrize("policy", ["optimal", "beam"])
def test_solve_serves_everyone_where_any_configuration_does(policy, command, tmp_path):
    env, kinds = make(n_users=3, n_antennas=3, min_rate=1.8, tx_power_dbm=0), set()
    configurations = list(zip(*all_configurations(env.settings), strict=True))
    for seed in (0, 1, 2, 13, 28, 61, 63, 72, 76):
        env.reset(seed=seed)
        room = judge.Room(env.users, n_antennas=3, min_rate=1.8, tx_power_dbm=0)
        served = [room.serve(*each) for each in configurations]
        best = max((it.qos for it in served if it.rates.min() >= 1.8 - 1e-9), default=None)
        np.savez(tmp_path / "u.npz", x=env.users[:, 0], y=env.users[:, 1])
        settings = "--set", "n_antennas=3", "--set", "min_rate=1.8", "--set", "tx_power_dbm=0"
        solution, text = solved(command, tmp_path, "u.npz", "--policy", policy, *settings)
        (tmp_path / "s.json").unlink()
        assert solution["serves_everyone"] == (best is not None)
        if best is None:
            assert "everyone at min_rate=1.8" in text
        elif policy == "optimal":
            assert solution["score"] == pytest.approx(best, abs=0.01)
        kinds.add("none" if best is None else best < max(it.qos for it in served))
    assert kinds == {"none", True, False}


def test_a_needed_variable_that_cannot_be_read_is_named(tmp_path):
    with_string(tmp_path / "d.mat", b"power", {"users": USERS})
    with pytest.raises(ValueError, match="cannot use power: it is a string"):
        make_suite(tmp_path / "d.mat")


def test_octaves_ranges_are_read_and_its_other_variables_left(tmp_path):
    blocks = [
        "users\n# type: matrix\n# rows: 1\n# columns: 2\n 1 0",
        "antenna_x_m\n# type: double_range\n# base, limit, increment\n-0.3 0.05 0.1",
        "shuffle\n# type: permutation matrix\n# size: 1\n# orient: c\n1",
    ]
    (tmp_path / "d.mat").write_text("".join(f"# name: {block}\n\n" for block in blocks))
    assert make_suite(tmp_path / "d.mat").settings.antenna_x_m == pytest.approx(
        [-0.3, -0.2, -0.1, 0]
    )
    (tmp_path / "d.mat").write_text((tmp_path / "d.mat").read_text().replace("shuffle", "n_eff"))
    with pytest.raises(ValueError, match="n_eff: it is a permutation matrix"):
        make_suite(tmp_path / "d.mat")


@pytest.mark.parametrize(
    ("users_axes", "links_axes"), [((1, 2, 0), (1, 2, 3, 0)), ((2, 1, 0), (3, 2, 1, 0))]
)
def test_drops_come_in_any_clear_order_of_axes(users_axes, links_axes, tmp_path):
    export(tmp_path / "d.npz", make_suite(n_drops=5))
    users, links = (np.load(tmp_path / "d.npz")[name] for name in ("users", "links"))
    turned = {"users": users.transpose(users_axes), "links": links.transpose(links_axes)}
    savemat(tmp_path / "d.mat", turned | {"n_users": 8, "user": 1})
    drops = make_suite(tmp_path / "d.mat").settings.drops
    np.testing.assert_array_equal(drops.users, users)
    np.testing.assert_array_equal(drops.links, links)
    savemat(tmp_path / "d.mat", {"users": turned["users"]})
    with pytest.raises(ValueError, match=r"ambiguous.*state n_users"):
        make_suite(tmp_path / "d.mat")


def test_labels_are_a_policys_answers_on_drops_that_no_test_holds(command, tmp_path):
    command("export", "--split", "training", "--drops", 230, "--labels", "greedy", "--out", "t.npz")
    found, tested = np.load(tmp_path / "t.npz"), make_suite(n_drops=1000)
    assert not np.isin(
        found["users"], [tested.drop(i)["options"]["users"] for i in range(1000)]
    ).any()
    for users, alpha, beta, score in zip(
        *(found[n][:9] for n in ("users", "alpha", "beta", "scores")), strict=True
    ):
        assert judge.Room(users).serve(alpha.argmax(0), beta).qos == pytest.approx(score, abs=0.01)
    suite = make_suite(n_drops=230, split="training")
    assert evaluate({"file": tmp_path / "t.npz"}, suite).values("file") == pytest.approx(
        found["scores"]
    )


def rewritten(source, target, **changes):
    np.savez(target, **dict(np.load(source)) | changes)
    return target


def test_a_files_walks_are_used_or_refused(tmp_path):
    stored = STORED / "drops-2-walking.npz"
    right = json.loads((STORED / "scores.json").read_text())[stored.name]
    assert evaluate("above", stored).values("above") == pytest.approx(right)
    paths = np.load(stored)["paths"]
    env = env_of(make_suite(stored).settings)
    env.reset(seed=0)
    env.step(np.zeros(4))
    assert any(np.array_equal(env.users, path[0]) for path in paths)
    with pytest.raises(ValueError, match="paths of drop 0 are not those that export wrote"):
        make_suite(rewritten(stored, tmp_path / "other.npz", paths=paths[:, ::-1]))


def test_a_files_starts_are_used(tmp_path):
    export(tmp_path / "d.npz", make_suite(n_drops=2, **SMALL), labels="greedy")
    found = np.load(tmp_path / "d.npz")
    starts = {"start_alpha": found["alpha"], "start_beta": found["beta"]}
    report = evaluate("nearest", rewritten(tmp_path / "d.npz", tmp_path / "e.npz", **starts))
    assert report.values("nearest") == pytest.approx(found["scores"])
    positions = np.load(STORED / "drops-2.npz")["start_positions"] + [[[0.1]], [[0.2]]]
    moved = rewritten(STORED / "drops-2.npz", tmp_path / "f.npz", start_positions=positions)
    assert evaluate("stay", moved).values("stay", "positions") == pytest.approx(positions)
    assert make_suite(STORED / "drops-2.npz", n_antennas=2).settings.n_antennas == 2


@pytest.mark.parametrize("about", [{}, {"format": 1, "suite": "paper-v1"}, {"format": 4}], ids=str)
@pytest.mark.parametrize(
    "stated",
    [
        {"association": "strongest", "action": "all", "result": "mean", "n_segments": 2},
        {"speed_m_per_s": 1, "step_s": 0.1, "sway_m": 0.01, "slotted": True},
        {"rician_k_db": 3, "coherence_s": 0.001},
        {"objective": "proportional_fair", "memory_steps": 5, "n_bystanders": 1},
        {"start_positions": np.tile([-1.0, 1.0], (2, 2, 1)), "n_antennas": 2, "n_segments": 2},
    ],
    ids=list,
)
def test_a_files_keywords_take_effect_whatever_its_format(stated, about, tmp_path):
    np.savez(tmp_path / "rooms.npz", users=np.ones((2, 3, 2)), **stated, **about)
    settings = make_suite(tmp_path / "rooms.npz").settings
    keywords = {name: value for name, value in stated.items() if name != "start_positions"}
    assert {name: getattr(settings, name) for name in keywords} == keywords


def test_users_of_a_file_walk_as_it_says(tmp_path):
    users, walk = np.ones((2, 3, 2)), {"speed_m_per_s": 1, "step_s": 0.1, "max_steps": 5}
    np.savez(tmp_path / "rooms.npz", users=users, **walk)
    right = evaluate("nearest", Drops(users), **walk).values("nearest")
    assert list(evaluate("nearest", tmp_path / "rooms.npz").values("nearest")) == list(right)
    assert right[0] != evaluate("nearest", Drops(users)).values("nearest")[0]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"association": np.eye(3)}, "association must be one .* rename it"),
        ({"paths": 1}, "only sliding antennas follow paths"),
        ({"bystanders": 1}, "bystanders must have shape"),
        ({"antenna_speed_m_per_s": 1}, "which is for antennas that slide"),
        ({"start_positions": np.zeros((2, 2, 1)), "bystander_links": 1}, "no bystander_links"),
        ({"start_positions": np.zeros((2, 2, 1)), "action": "all"}, "'action', which is for"),
        ({"links": np.full((2, 2, 4, 3), 50.0), "speed_m_per_s": 1}, "links"),
    ],
    ids=str,
)
def test_what_cannot_take_effect_in_a_file_is_refused(variables, message, tmp_path):
    np.savez(tmp_path / "rooms.npz", users=np.zeros((2, 3, 2)), **variables)
    with pytest.raises(ValueError, match=message):
        make_suite(tmp_path / "rooms.npz")
