import tomllib

import numpy as np
import pytest

from helpers import STORED
from pinch_baselines.io.settings import gather_settings
from pinch_baselines.io.users import read_users

CLEAN = "name,x,y\nZoë,1.5,-2\nBo Li,-0.25,3\n"
POSITIONS = [(1.5, -2), (-0.25, 3)]
SETTINGS = {"min_rate": 0.5, "power": "exact", "tx_power_dbm": -5}


def saved(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("-", "–"),
        "sep=;\nName;X;Y\nZoë;1,5;-2\nBo Li;-0,25;3\n",
        "Room 3, 2nd floor; plan 2\n\nY [m],X (m),NAME,note\n-2,1.5,Zoë\n,,,\n3,-.25,Bo Li,late\n",
        'name,x,y\n"Zoë","1,5","-2"\n"Bo Li","-0,25","3"',
        ",id,pos_x,pos_y,name\n0,7,1.5e0,-2,Zoë\n1,8,-0.25,+3,Bo Li\n",
        "Zoë;1,5;-2;;\n\n;;\nBo Li;-0,25;3;;\n",
        "Office plan\n1.5, -2, Zoë\n-0.25, 3, Bo Li\n",
        ";Zoë;1,5;-2\n;Bo Li;-0,25;3\n",
    ],
)
def test_users_as_people_save_them(tmp_path, text, encoding):
    users = read_users(saved(tmp_path, text, encoding))
    assert [user[1:4] for user in users] == [("Zoë", 1.5, -2), ("Bo Li", -0.25, 3)]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n-0.25,3",
        "1,5;-2\n-0,25;3",
        "1,5\t−2\n−0,25\t3",
        "x y\n1.5  -2\n-0.25 3",
        "1,5 -2\n-0,25 3",
    ],
)
def test_users_without_names(tmp_path, text):
    assert [user[2:4] for user in read_users(saved(tmp_path, text))] == POSITIONS


def test_numpys_own_file(tmp_path):
    np.savetxt(tmp_path / "users.txt", POSITIONS, header="x y")
    assert [user[2:4] for user in read_users(tmp_path / "users.txt")] == POSITIONS


@pytest.mark.parametrize("encoding", ["cp1251", "windows-1251", "utf-16-le", "UTF-16-BE", "utf8"])
def test_another_encoding_can_be_named(tmp_path, encoding):
    assert read_users(saved(tmp_path, "Юля;1;2", encoding), encoding)[0].name == "Юля"


def test_no_short_file_is_taken_for_another_encoding(tmp_path):
    rng = np.random.default_rng(0)
    western = ["Zoë", "Åsa", "Íñigo", "Þór", "Ünal", "ÀÉÎõü", "Bo", "é"]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252") * 50:
        pool = western + ["李明", "Юля", "A−2", "😀"] * (encoding != "cp1252")
        names = rng.choice(pool, rng.integers(1, 4)).tolist()
        text = "".join(f"{name}\t{rng.normal():.{rng.integers(4)}f}\t1\n" for name in names)
        assert [user.name for user in read_users(saved(tmp_path, text, encoding))] == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: expected two numbers"),
        ("x,y\n", "lists 0 users"),
        ("x,y\n1,2\n\n3,abc\n", "line 4: y must be a number, not 'abc'"),
        ("x,y\n1,nan\n", "line 2: y must be a number, not 'nan'"),
        ("1.5,oops\n1,2\n", "line 1: y must be a number"),
        ("Ann,1,2\nBo,3\n", "line 2: y must be a number"),
        ("x,y\n1,5,2,5\n", "line 2: 4 cells, but the header has 2"),
        ("1,1.5,2\n2,0.5,1\n", "line 1: cannot tell x and y among 3"),
        ("1;2\n3,4\n", "line [12]"),
        ("north,east\n1,2\n", "line 1: .* header, but has no x and y"),
        ("x (cm),y (cm)\n1,2\n", r"'x \(cm\)' must be in metres"),
        ("Ann,1,2\nBo,2,1\nTotal,3,3\n", "line 3: 'Total' looks like a summary row"),
        ("x,y,X\n1,2,3\n", "x or y twice"),
        ("1,2\n" * 257, "lists 257 users"),
        ("1,2\n" * 10**6, "larger than the limit"),
        (b"PK\x03\x04 sheet", "workbook"),
        (CLEAN.encode("utf-16-le"), "UTF-16 with a byte order mark; save it as UTF-8"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unclear_users_get_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_users(saved(tmp_path, content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        '# café\nmin_rate = 0.5\npower = "exact"  # fast\ntx_power_dbm = -5\n',
        '[env]\r\nmin_rate = 0.5\r\n\r\npower = "exact"\r\ntx_power_dbm = -5',
        '\n\nMIN_RATE = 0.5\nPower = "Exact"\n[ENV]\n\ttx_power_dbm\t=\t-5\n',
        "env.min_rate = 5e-1\n'power' = '''exact'''\nenv.TX_power_dbm = -5\n",
    ],
)
def test_settings_as_people_save_them(tmp_path, text, encoding):
    assert gather_settings(saved(tmp_path, text, encoding), None) == SETTINGS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("power = 'mo'\nmin_rat = 1\n", "line 2: unknown setting 'min_rat'; did you mean"),
        ("max_steps = 1,000\n", "line 1: .*the comma in 1,000"),
        ("min_rate 0.5\npower = 'mo'\n", "line 1: .*; write min_rate = 0.5$"),
        ("n_users = 3\nMIN_RATE = 0,5\n", "line 2: .*; write min_rate = 0.5$"),
        ("min_rate: .5  # in bit/s/Hz\n", "line 1: .*; write min_rate = 0.5$"),
        ("min_rate;0,5\n", "line 1: .*; write min_rate = 0.5$"),
        ("tx_power_dbm = –5;", "line 1: .*; write tx_power_dbm = -5$"),
        ("\npower = exact\n", 'line 2: .*; write power = "exact"$'),
        ("power = “exact”\n", 'line 1: .*; write power = "exact"$'),
        ("slotted = True\n", "line 1: .*; write slotted = true$"),
        ("scheme = mine:Serve\n", 'line 1: .*; write scheme = "mine:Serve"$'),
        ("min_rate;0,5;bit/s/Hz\npower;mo\n", "line 1: .*as in min_rate = 0.5"),
        ("n_users = 3\nantenna_x_m = [1,\n\n", "line 2: .*as in min_rate = 0.5"),
        ("min_rate = 1\nmin_rate = 2\n", "line 2: .*write each setting once"),
        ("min_rate = 1\nMIN_RATE = 2\n", "line 2: min_rate is set twice"),
        ("min_rate = 1\n[env]\nmin_rate = 2\n", "line 3: min_rate is also set"),
        ("My room, west wing\nmin_rate = 1\n", "line 1: .*# before a title"),
    ],
)
def test_unclear_settings_get_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        gather_settings(saved(tmp_path, text), None)


def test_assignments_override_the_file(tmp_path):
    assignments = ["min-rate=0.5", "power=exact", "waveguide_y_m=[-1,2]"]
    settings = gather_settings(saved(tmp_path, "min_rate = 1\ntx_power_dbm = -5"), assignments)
    assert settings == SETTINGS | {"waveguide_y_m": [-1, 2]}


def test_names_of_files_and_functions_keep_their_case(tmp_path):
    text = "Objective = 'My.Module:Fair'  # mine\nSUITE = 'C:\\Rooms\\A.mat'\nPower = 'EXACT'"
    found = gather_settings(saved(tmp_path, text), ["start_from=Runs/A"], ["suite", "start_from"])
    assert list(found.values()) == ["My.Module:Fair", "C:\\Rooms\\A.mat", "exact", "Runs/A"]


def test_the_stored_settings_file_opens():
    found = gather_settings(STORED / "settings-1.toml", [], ["steps", "systems"])
    assert found == {"steps": 1000, "systems": [{}, {"n_users": 4}], "min_rate": 0.2, "power": "mo"}


@pytest.mark.parametrize(
    "text",
    [
        "antenna_x_m = [\n    -3,\n    0,  # the middle\n    2,\n]\nmax_steps = 1_000\n",
        "bystanders_m = [\n  [1, 2],\n  [3,4]\n]\nsuite = 'Room #2, west.mat'\n",
        'suite = "C:\\\\Rooms\\\\\\u00c4.mat"\nstart_from = """\nRuns/A"""\n',
        "[[obstacles]]\nx_m = 1\nradius_m = 0.5\n[[obstacles]]\nx_m = 2\n[placement]\nspread = 1\n",
        "# nothing yet\n",
    ],
)
def test_valid_toml_means_what_tomllib_reads(tmp_path, text):
    found = gather_settings(saved(tmp_path, text), None, ["suite", "start_from"])
    assert found == tomllib.loads(text)


def test_keys_have_any_letter_case_at_any_depth(tmp_path):
    text = "Systems = [{N_Users = 4, 'scheme.Gain' = 'High'}]\n[[Obstacles]]\nX_m = 1\n"
    assert gather_settings(saved(tmp_path, text), None, ["systems"]) == {
        "systems": [{"n_users": 4, "scheme.Gain": "High"}],
        "obstacles": [{"x_m": 1}],
    }


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *{"Power=EXACT": "exact", "power='mo'": "mo", "scheme=My.Module:f": "My.Module:f"}.items(),
        *{"min_rate=0,5": 0.5, "min_rate=.5": 0.5, "tx_power_dbm=−5": -5}.items(),
        *{"slotted=True": True, "coherence_s=Inf": np.inf, "rician_k_db=None": None}.items(),
        *{"max_steps=1e3": 1000, "start_from=2024": "2024", "scheme.Mode=Fast": "Fast"}.items(),
    ],
)
def test_an_assignment_keeps_its_bare_words(typed, value):
    (found,) = gather_settings(None, [typed], ["start_from"]).values()
    assert (found, type(found)) == (value, type(value))


def test_utf8_with_a_minus_sign_is_not_read_as_a_code_page(tmp_path):
    path = saved(tmp_path, "name,x,y\nZoë,1.5,−2\nBo Li,-0.25,3\nAnn,2.75,0.5\n")
    assert read_users(path)[0][1:4] == ("Zoë", 1.5, -2)


def test_a_folder_whose_name_is_one_word_keeps_its_case(tmp_path):
    path = saved(tmp_path, "Start_From = 'MyRun'")
    for source in ((path, None), (None, ["start_from=MyRun"])):
        assert gather_settings(*source, ["start_from"]) == {"start_from": "MyRun"}
