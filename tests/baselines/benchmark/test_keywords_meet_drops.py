"""By whichever way a keyword comes, it takes effect, is refused, or gets a warning."""

import gymnasium
import numpy as np
import pytest

from helpers import SLIDING_ID, SMALL, STEERED, by_turns, make
from pinch_baselines import Variant, evaluate, export, make_suite, sweep
from pinch_env import Cuboid, Drops, Objective
from pinch_env.envs.registry import env_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WALL = Cuboid(0, 0, 0.2, 4)


def assigned(source, name, value):
    env = env_of(make_suite(source).settings)
    setattr(env, name, value)


def replaced(source, name, value):
    env = env_of(make_suite(source).settings)
    env.settings = env.settings.replace(**{name: value})


LATER = {
    "variant": lambda source, name, value: evaluate(Variant("random", **{name: value}), source),
    "suite": lambda source, name, value: make_suite(source).changed(**{name: value}),
    "attribute": assigned,
    "settings": replaced,
}
WAYS = LATER | {
    "evaluate": lambda source, name, value: evaluate("random", source, **{name: value}),
    "sweep": lambda source, name, value: sweep("random", {name: [value]}, source),
}


@pytest.fixture(scope="module")
def links_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("links") / "drops.npz"
    export(path, make_suite(n_drops=2, obstacles=[WALL], **SMALL))
    return path


@pytest.fixture(scope="module")
def links(links_file):
    return Drops(links=np.load(links_file)["links"])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *{"tx_power_dbm": 20, "noise_dbm": -80, "height_m": 4, "length_m": 20}.items(),
        *{"width_m": 20, "carrier_hz": 3e10, "n_eff": 2, "waveguide_loss_db_per_m": 1}.items(),
        *{
            "waveguide_y_m": (0, 1),
            "antenna_x_m": range(6),
            "obstacles": [Cuboid(0, 0, 1, 1)],
        }.items(),
    ],
)
def test_nothing_changes_what_a_files_links_include(way, name, value, links_file):
    with pytest.raises(ValueError, match=f"already include {name}"):
        WAYS[way](links_file, name, value)


@pytest.mark.parametrize("way", [way for way in WAYS if way != "settings"])
def test_nothing_is_taken_out_of_links(way, links_file):
    with pytest.raises(ValueError, match="already include obstacles"):
        WAYS[way](links_file, "obstacles", None)
    with pytest.raises(ValueError, match="already include blockage_per_m"):
        WAYS[way](links_file, "blockage_per_m", 0)
    with pytest.raises(ValueError, match="used as they are"):
        WAYS[way](links_file, "rician_k_db", 0)
    WAYS[way](links_file, "tx_power_dbm", 10)


@pytest.mark.parametrize(
    "keywords",
    [{"tx_power_dbm": 20}, {"waveguide_loss_db_per_m": 3}, {"n_eff": 2}, {"n_segments": 2}],
)
def test_a_keyword_that_links_make_useless_is_refused(links, keywords):
    with pytest.raises(ValueError, match=f"already include {next(iter(keywords))}"):
        evaluate("cg", links, **keywords)
    with pytest.raises(ValueError, match=f"already include {next(iter(keywords))}"):
        make(drops=links, **keywords)


def test_a_keyword_that_something_else_reads_goes_with_links(links):
    make(drops=Drops(links=1e3 * links.links), tx_power_dbm=70)  # which tells their scale
    watts = Objective(lambda view: view.power_w.sum())
    env = make(drops=links, tx_power_dbm=20, objective=watts, power="exact")
    info = env.reset(seed=0)[1]
    assert info["score"] == pytest.approx(0.1 * info["power"].sum())
    make(drops=links, tx_power_dbm=10, obstacles=None)
    make_suite(Drops(np.full((2, 4, 2), 4.0), links.links), length_m=20)  # which holds its users
    for way in LATER.values():
        with pytest.raises(ValueError, match="already include length_m"):
            way(links, "length_m", 20)


def test_drops_are_given_once(links_file, links):
    for source in (links_file, links):
        with pytest.raises(ValueError, match="given twice"):
            make_suite(source, drops=links)


@pytest.mark.parametrize("way", WAYS)
def test_a_wider_room_around_a_files_users_gets_a_warning(way, tmp_path):
    export(tmp_path / "d.npz", make_suite("sliding", n_drops=1, max_steps=2))
    with pytest.warns(UserWarning, match="width_m moves only the walls"):
        WAYS[way](tmp_path / "d.npz", "width_m", 20)
    WAYS[way](tmp_path / "d.npz", "length_m", 20)


@pytest.mark.filterwarnings("error")
def test_the_walls_matter_to_given_users_who_walk():
    users = Drops(np.full((1, 2, 2), 1.0))
    room = {"waveguide_y_m": [-1, 1], "speed_m_per_s": 2, "step_s": 1, "max_steps": 20}
    suite = make_suite("mobile", drops=users, **room)
    report = evaluate({"narrow": "cg", "wide": Variant("cg", width_m=20)}, suite)
    assert report.values("narrow", "score") != pytest.approx(report.values("wide", "score"))


@pytest.mark.parametrize(
    "keywords", [{"bystanders_m": [[1, 2], [3, 0]]}, {"bystanders_m": [[1, 2]]}, {"start": "even"}]
)
def test_a_keyword_replaces_a_files_places(keywords, tmp_path):
    room = {"n_drops": 2, "n_users": 3, "n_antennas": 2, "max_steps": 2, "n_bystanders": 2}
    room |= {"scheme": "helpers:STEERED"}
    export(tmp_path / "d.npz", make_suite("sliding", **room))
    moved = {"start_positions": np.tile([1.0, 2.0], (2, 2, 1))} if "start" in keywords else {}
    np.savez(path := tmp_path / "e.npz", **dict(np.load(tmp_path / "d.npz")) | moved)
    right = make_suite("sliding", **room).changed(**keywords)
    right = pytest.approx(evaluate("stay", right).values("stay", "leak"))
    report = evaluate(
        {"file": "stay", "variant": Variant("stay", **keywords)}, path, scheme=room["scheme"]
    )
    assert report.values("file", "leak") != right
    assert report.values("variant", "leak") == right
    assert evaluate("stay", path, scheme=room["scheme"], **keywords).values("stay", "leak") == right


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"n_bystanders": 1}, "only a Scheme reads"),
        ({"bystanders_m": [[0, 0]], "scheme": "mmse"}, "only a Scheme reads"),
        ({"n_bystanders": 1, "scheme": by_turns}, "only a Scheme reads"),
        ({"step_s": 0.5}, "step_s changes no score"),
    ],
)
def test_what_no_score_can_show_gets_a_warning(keywords, text):
    for build in (
        lambda: make(SLIDING_ID, n_users=2, **keywords),
        lambda: gymnasium.make_vec(SLIDING_ID, 2, n_users=2, **keywords),
        lambda: make_suite("sliding", n_users=2, **keywords),
        lambda: make_suite("sliding", n_users=2).changed(**keywords),
    ):
        with pytest.warns(UserWarning, match=text) as caught:
            build()
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"scheme": "uplink"}, "uplink always spends"),
        ({"scheme": "zf", "power": "exact"}, "power=exact always"),
        ({"n_waveguides": 1, "power": "sca"}, "power=sca always"),
    ],
)
def test_a_saving_that_is_always_zero_is_refused(keywords, text):
    keywords = keywords | {"objective": "min_power"}
    for build in (
        lambda: make(SLIDING_ID, n_users=2, **keywords),
        lambda: gymnasium.make_vec(SLIDING_ID, 2, n_users=2, **keywords),
        lambda: make_suite("sliding", n_users=2, **keywords),
        lambda: evaluate(Variant("stay", **keywords), "sliding", n_users=2),
    ):
        with pytest.raises(ValueError, match=text):
            build()


def test_an_assigned_scheme_can_void_the_objective():
    env = make(SLIDING_ID, objective="min_power")
    with pytest.raises(ValueError, match="min_power, since mmse always spends"):
        env.scheme = "mmse"


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_bystanders": 1, "scheme": STEERED},
        {"objective": "min_power", "scheme": "zf"},
        {"objective": "min_power", "power": "exact"},  # which may silence a waveguide
        {"objective": "min_power", "scheme": STEERED},
        {"step_s": 0.5, "antenna_speed_m_per_s": 1},
        {"step_s": 0.5, "speed_m_per_s": 1},
    ],
)
def test_what_takes_effect_gets_none(keywords):
    settings = make_suite("sliding", n_users=2, **keywords).settings
    assert {name: getattr(settings, name) for name in keywords} == keywords


def test_weights_replace_an_exports_usual_target_but_not_one_that_a_user_wrote(tmp_path):
    export(tmp_path / "export.npz", make_suite(n_drops=2, **SMALL))
    settings = make_suite(tmp_path / "export.npz", objective="proportional_fair").settings
    assert (settings.power, settings.min_rate) == ("weighted", 0)
    np.savez(tmp_path / "own.npz", users=settings.drops.users, min_rate=0.1)
    with pytest.raises(ValueError, match=r"min_rate must be 0, not 0\.1"):
        make_suite(tmp_path / "own.npz", objective="proportional_fair")
