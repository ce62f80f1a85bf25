"""A package of two folders, compiled in new processes."""

import os
import subprocess
import sys

import pytest

from helpers import run_python

HELPER = (
    "from pinch_env.kernels import inline_kernel\n@inline_kernel\ndef offset():\n    return {}\n"
)
FILES = {
    "__init__.py": "",
    "far/__init__.py": "",
    "far/helper.py": HELPER.format(1),
    "near.py": "from pinch_env.kernels import kernel\nfrom pinch_toy.far.helper import offset\n"
    "@kernel\ndef pick(values):\n    return values[offset()]\n"
    "@kernel\ndef pick_last(values):\n    return values[-1]\n",
}
SCRIPT = """
import numpy, pinch_toy.near as near
try:
    print(near.pick(numpy.arange(9)[:2]), bool(near.pick.stats.cache_hits))
except IndexError:
    print("refused")
"""


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / "pinch_toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "pinch_toy" / name).write_text(text)
    usual = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda **more: run_python("-B", "-c", SCRIPT, cwd=tmp_path, env=usual | more).strip()


@pytest.mark.slow
def test_an_edit_in_another_folder_or_a_new_option_compiles_afresh(run, tmp_path):
    assert [run(), run()] == ["1 False", "1 True"]
    (tmp_path / "pinch_toy/far/helper.py").write_text(HELPER.format(5))
    assert run() == "5 False"
    assert run(NUMBA_BOUNDSCHECK="1") == "refused"


@pytest.mark.slow
def test_a_damaged_file_is_compiled_afresh(run, tmp_path):
    run()
    for pattern, damage in (
        ("*.nbi", lambda _: b""),
        ("*.nbc", lambda old: old[:900] + bytes(900) + old[1800:]),
    ):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert run() == "1 False"
    assert run() == "1 True"
    assert len(str(file.relative_to(tmp_path / "cache"))) < 100


@pytest.mark.slow
def test_the_notice_comes_once_and_names_only_what_this_process_compiles(run, tmp_path):
    def notice(script):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        return done.stderr.splitlines()

    heading = "pinch-env: compiling the parts that are new to this run. Later runs reuse them."
    two_types = SCRIPT + "near.pick(numpy.zeros(2))"
    assert notice(two_types) == [heading, "  the environment: pick"]
    more = two_types + "; near.pick_last(numpy.zeros(2))"
    assert notice(more) == [heading, "  the environment: pick last"]
    assert notice(more) == []


@pytest.mark.slow
@pytest.mark.parametrize("most_bytes", [0, 4096])
def test_a_full_cache_stops_nothing_and_leaves_no_damage(most_bytes, run, tmp_path):
    pytest.importorskip("resource")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes},) * 2)"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run_python("-B", "-c", limit + SCRIPT, cwd=tmp_path, env=variables) == "1 False\n"
    assert [run(), run()] == ["1 False", "1 True"]
