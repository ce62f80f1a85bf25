"""Users' functions between processes. A process that forgets its own code stands for a new one."""

import importlib
import os
import sys
import time
import warnings

import numba
import numpy as np
import pytest
from llvmlite import binding as llvm
from numba.core import event

from helpers import SMALL, make, run_python
from pinch_env.compiled import cache, function_cache
from pinch_env.compiled.freezing import FrozenCall
from pinch_env.scoring import user_functions

MINE = """
import pricing
BONUS = 1.0
def net(rates, power, n_active):
    return rates[0] - pricing.bill(n_active) + BONUS
"""
PRICING = "def bill(n_active):\n    return 0.5 * n_active[0]\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "kept").mkdir()
    monkeypatch.setattr(function_cache, "writable_folder", lambda _: tmp_path / "kept")
    monkeypatch.setattr(user_functions, "_compiled", {})
    cache.say_once.cache_clear()
    return tmp_path / "kept"


def compiles(objective):
    """Whether it had to, in a new process. Python confirms the score, or warns."""
    user_functions._compiled.clear()
    with event.install_recorder("numba:compile") as recorder:
        make(objective=objective, power="exact", **SMALL).reset(seed=0)
    return any("attempt" in repr(it.data["dispatcher"]) for _, it in recorder.buffer)


def adding(bonus):
    return lambda rates, power, n_active: rates[0] + bonus


@pytest.mark.filterwarnings("error")
def test_an_edit_of_the_function_a_helper_or_a_constant_compiles_afresh(
    folder, tmp_path, monkeypatch
):
    def saved(mine=MINE, pricing=PRICING):
        for name, text in (("pricing", pricing), ("kept_mine", mine)):
            (tmp_path / f"{name}.py").write_text(text)
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("kept_mine").net

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert compiles(saved())
    assert not compiles(saved())
    assert compiles(saved(mine=MINE.replace("rates[0] -", "rates[0] +")))
    assert compiles(saved(pricing=PRICING.replace("0.5", "0.7")))
    assert compiles(saved(mine=MINE.replace("1.0", "2.0")))
    assert not compiles(saved(mine="# A comment changes nothing.\n" + MINE))


@pytest.mark.filterwarnings("error")
def test_a_function_that_raises_is_kept_and_python_gives_the_error(folder):
    def picky(rates, power, n_active):
        if len(rates) < 4:
            raise ValueError(len(rates))
        return rates[0]

    assert compiles(picky)
    assert not compiles(picky)
    with (
        pytest.raises(ValueError, match=r"picky raised ValueError\(3\)"),
        warnings.catch_warnings(action="error"),
    ):
        make(objective=picky, power="exact", n_users=3).reset(seed=0)


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_compiled_afresh(folder):
    compiles(adding(2.0))
    (other,) = folder.iterdir()
    compiles(adding(1.0))
    (file,) = set(folder.iterdir()) - {other}
    whole = file.read_bytes()
    for damaged in (whole[:-40], whole[:900] + b"\xff" * 40 + whole[940:], other.read_bytes()):
        file.write_bytes(damaged)
        assert compiles(adding(1.0))
    assert not compiles(adding(1.0))


@pytest.mark.filterwarnings("error")
def test_code_that_needs_a_symbol_which_this_process_lacks_is_not_loaded(folder):
    compiles(adding(1.0))
    (file,) = folder.iterdir()
    code = function_cache.MachineCode.from_bytes(file.read_bytes()[function_cache.SEAL_BYTES :])
    assert "NRT_MemInfo_alloc_aligned" in code.needs
    assert code.load()
    assert code._replace(needs=[*code.needs, "nobodys_symbol"]).load() is None


def test_the_least_used_files_make_room(folder, monkeypatch):
    compiles(adding(1.0))
    (used,) = folder.iterdir()
    size = used.stat().st_size
    newer, older = "a" * 64, "b" * 64
    for age, name in enumerate([newer, older, "notes.txt"]):
        (folder / name).write_bytes(bytes(size))
        os.utime(folder / name, (100 - age, 100 - age))
    os.utime(used, (1, 1))
    compiles(adding(1.0))
    monkeypatch.setattr(function_cache, "MOST_BYTES", 3.5 * size)
    compiles(adding(2.0))
    names = {file.name for file in folder.iterdir()}
    assert len(names) == 4
    assert {used.name, newer, "notes.txt"} < names


TABLE = np.arange(200_000.0)  # which Numba reads by its address


def looks_up(rates, power, n_active):
    return TABLE[n_active[0]]


def prints(rates, power, n_active):
    print(n_active[0])
    return rates[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", [looks_up, prints])
def test_code_that_is_bound_to_its_process_runs_compiled_and_says_that_it_is_not_kept(
    objective, folder, capfd
):
    assert compiles(objective)
    assert list(folder.iterdir()) == []
    assert f"the objective {objective.__name__} cannot be kept" in capfd.readouterr().err


def test_code_that_python_contradicts_or_that_does_not_compile_is_not_kept(folder):
    with pytest.warns(UserWarning, match="gave 0 for its score"):
        compiles(lambda rates, power, n_active: 2 ** -len(rates))
    with pytest.warns(UserWarning, match="does not compile: Unknown attribute 'tolist'"):
        compiles(lambda rates, power, n_active: rates.tolist()[0])
    assert list(folder.iterdir()) == []


@pytest.mark.filterwarnings("error")
def test_a_folder_that_has_gone_stops_nothing(folder):
    folder.rmdir()
    assert compiles(adding(1.0))


def test_an_interrupted_compilation_is_taken_up_again(folder, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(function_cache.CachedCallback, "_compile", interrupt)
        with pytest.raises(KeyboardInterrupt):
            compiles(adding(1.0))
    env = make(objective=adding(1.0), power="exact", **SMALL)
    env.reset(seed=0)
    assert env.knowledge().rules.user_objective.compiled is not None


def test_another_role_processor_library_or_source_of_ours_has_another_file(folder, monkeypatch):
    def path(role="scheme"):
        return function_cache.CachedCallback(adding(1.0), (role, "its code"), "title")._path

    paths = [path(), path("objective")]
    for owner, name, value in (
        (function_cache, "processor", lambda: ("x86_64", "another", "")),
        (function_cache, "digest_of_module", lambda _: "edited"),
        (np, "__version__", "9"),
        (function_cache.llvmlite, "__version__", "9"),
    ):
        monkeypatch.setattr(owner, name, value)
        paths.append(path())
    assert len(set(paths)) == 6
    assert path() == paths[-1]


def test_an_edit_of_our_roles_compiles_afresh(folder, monkeypatch):
    """The views and the checks are compiled into each function's code."""
    assert compiles(adding(1.0))
    source_of = cache.source_of

    def edited(module):
        return source_of(module) + ("# edited" if module.endswith(".user_roles") else "")

    with monkeypatch.context() as patch:
        patch.setattr(cache, "source_of", edited)
        cache.digest_of_module.cache_clear()
        had_to_compile = compiles(adding(1.0))
    cache.digest_of_module.cache_clear()
    assert had_to_compile
    assert not compiles(adding(1.0))


def digest(source):
    scope = {}
    exec(f"import cmath, math, functools, numba, numpy as np\n{source}", scope)
    with warnings.catch_warnings(action="ignore"):
        return FrozenCall(scope["f"], 1).key


def test_each_difference_in_what_a_function_reads_changes_its_digest(monkeypatch):
    reads_c = "; f = lambda x: C"
    constants = ["1", "1.0", "True", "'1'", "(1,)", "0.0", "-0.0", "np.float32(1)", "np.int32(1)"]
    constants += ["np.zeros(2)", "np.zeros(2, int)", "np.zeros((1, 2))", "np.arange(2.0)"]
    constants += ["math.sqrt", "cmath.sqrt", "np.sqrt", "np.sum", "math", "cmath", "np.float64"]
    sources = [f"C = {constant}{reads_c}" for constant in constants]
    sources += [
        "f = lambda x: 1",
        "f = lambda x: 1.0",
        "g = lambda x, y: y; f = lambda x: g(x, x)",
        "g = lambda x, *y: y; f = lambda x: g(x, x)",
        "f = lambda x: x in {1, 2}",
        "f = lambda x: x in {1, 3}",
        "f = lambda x: [y + 1 for y in x]",
        "f = lambda x: [y + 2 for y in x]",
        "f = lambda x: np.linalg.inv(x)",
        "f = lambda x: np.linalg.det(x)",
        "f = lambda x, name='a': name",
        "f = lambda x, name='b': name",
        "f = lambda x, number=1: number",
        "f = lambda x, number=1.0: number",
        "g = lambda x, y=1: y; f = lambda x: g(x)",
        "g = lambda x, y=2: y; f = lambda x: g(x)",
        "g = lambda x, y: x; f = lambda x: g(x=1, y=2)",
        "g = lambda y, x: y; f = lambda x: g(x=1, y=2)",
        "g = numba.njit(lambda x: 1); f = lambda x: g(x)",
        "g = numba.njit(lambda x: 2); f = lambda x: g(x)",
        "f = functools.partial(lambda a, x: a, 1)",
        "f = functools.partial(lambda a, x: a, 2)",
        "f = (lambda a: lambda x: a)(1)",
        "f = (lambda a: lambda x: a)(2)",
    ]
    digests = [digest(source) for source in sources]
    assert None not in digests
    assert len(set(digests)) == len(sources)
    assert digests == [digest(source) for source in sources]

    before = digest("f = lambda x: np.linalg.mine")
    monkeypatch.setattr(np.linalg, "mine", 1.0, raising=False)
    assert digest("f = lambda x: np.linalg.mine") not in (before, None)


def test_a_librarys_member_counts_where_only_nested_code_reads_it(monkeypatch):
    digests = set()
    for value in (1.0, 2.0):
        monkeypatch.setattr(np, "mine", value, raising=False)
        digests.add(digest("f = lambda x: (lambda y: np.mine * y)(x)"))
    assert len(digests - {None}) == 2


SCRIPT = """
import sys, warnings, gymnasium, numpy as np
from numba.core import event
warnings.simplefilter("error")

def extreme(pick):
    return lambda rates, *_: pick(np.linalg.solve(np.eye(len(rates)), rates)) + 0 * UNIQUE

for name in sys.argv[1:]:
    pick = getattr(np, name)
    with event.install_recorder("numba:compile") as recorder:
        env = gymnasium.make("pinch_env:PinchingAntenna-v0", objective=extreme(pick), power="exact")
        info = env.reset(seed=0)[1]
    assert info["score"] == pick(info["rates"])
    print(any("attempt" in repr(it.data["dispatcher"]) for _, it in recorder.buffer))
"""


@pytest.mark.slow
def test_functions_that_two_processes_kept_stay_apart_in_a_third():
    """Numba names its `nanmin` and its `nanmax` alike."""
    script = f"UNIQUE = {time.time_ns()}" + SCRIPT  # so that no earlier run has kept them
    assert run_python("-c", script, "nanmin").split() == ["True"]
    assert run_python("-c", script, "nanmax").split() == ["True"]
    assert run_python("-c", script, "nanmin", "nanmax").split() == ["False", "False"]


def test_switching_avx_off_makes_another_processor(monkeypatch):
    features = llvm.FeatureMap(avx2=True, sse2=True)
    monkeypatch.setattr(llvm, "get_host_cpu_features", lambda: llvm.FeatureMap(features))
    for is_enabled, right in ((True, "+avx2,+sse2"), (False, "-avx2,+sse2")):
        monkeypatch.setattr(numba.config, "ENABLE_AVX", is_enabled)
        assert function_cache.processor()[2] == right
