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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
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


def test_another_code_page_can_be_named(tmp_path):
    assert read_users(saved(tmp_path, "Юля;1;2", "cp1251"), "cp1251")[0].name == "Юля"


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
        "My room, west wing\n\nMIN_RATE = 0,5\nPower = Exact\n\ttx_power_dbm\t=\t–5\n",
        "min_rate = .5\npower = “exact”\ntx_power_dbm = -5;\n",
        "min_rate: 0.5  # in bit/s/Hz\npower: exact\ntx_power_dbm: -5\n",
        "setting;value\nmin_rate;0,5\n;\npower;exact\ntx_power_dbm\t-5\n",
    ],
)
def test_settings_as_people_save_them(tmp_path, text, encoding):
    assert gather_settings(saved(tmp_path, text, encoding), None) == SETTINGS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("power = 'mo'\nmin_rat = 1\n", "line 2: unknown setting 'min_rat'; did you mean"),
        ("max_steps = 1,000\n", "line 1: the comma in 1,000"),
        ("min_rate 0.5\npower = 'mo'\n", "line 1"),
        ("min_rate;0,5;bit/s/Hz\npower;mo\n", "line 1"),
        ("min_rate = 1\nMIN_RATE = 2\n", "line 2"),
        ("min_rate = 1\n[env]\nmin_rate = 2\n", "also set"),
        ("just some words\n", "expected settings"),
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
    text = "Objective = My.Module:Fair  # mine\nSUITE = 'C:\\Rooms\\A.mat'\nPower = EXACT"
    found = gather_settings(saved(tmp_path, text), ["start_from=Runs/A"], ["suite", "start_from"])
    assert list(found.values()) == ["My.Module:Fair", "C:\\Rooms\\A.mat", "exact", "Runs/A"]


def test_the_stored_settings_file_opens():
    found = gather_settings(STORED / "settings-1.toml", [], ["steps", "systems"])
    assert found == {"steps": 1000, "systems": [{}, {"n_users": 4}], "min_rate": 0.2, "power": "mo"}
