"""What `export` writes is read back, whatever its sizes."""

import json

import pytest
from scipy.io import loadmat, savemat

from helpers import STORED
from pinch_baselines import evaluate, export, make_suite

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
