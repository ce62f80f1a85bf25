import os
import zipfile

import pytest

from helpers import ENV_ID, ROOT, make, run_python

PACKAGES = {"pinch_env", "pinch_baselines", "pinch_agents", "pinch_cli"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder with the contents of a freshly built wheel."""
    built, folder = tmp_path_factory.mktemp("dist"), tmp_path_factory.mktemp("site")
    run_python("-m", "hatchling", "build", "--target", "wheel", "--directory", built, cwd=ROOT)
    with zipfile.ZipFile(next(built.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


def test_the_wheel_holds_four_typed_packages_and_their_data(installed):
    assert {path.name for path in installed.iterdir() if "dist-info" not in path.name} == PACKAGES
    data = [
        "pinch_agents/shipped/pretrained.safetensors",
        "pinch_baselines/benchmark/optima/paper-v1.json",
    ]
    for name in [*data, *(f"{package}/py.typed" for package in PACKAGES)]:
        assert (installed / name).is_file()


def test_the_wheel_steps_with_a_read_only_install_and_home(installed, tmp_path):
    # A file where each folder should be stops even the superuser from writing.
    for blocked in ("pinch_env/__pycache__", "pinch_env/core/__pycache__"):
        (installed / blocked).touch()
    (tmp_path / "home").touch()
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    variables |= {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(installed), "NUMBA_OPT": "0"}
    script = (
        f"import gymnasium, sys; env = gymnasium.make({ENV_ID!r}); env.reset(seed=0);"
        "print(env.step(20)[1], sys.modules['pinch_env'].__file__, 'torch' in sys.modules)"
    )
    reward, source, has_torch = run_python("-c", script, cwd=tmp_path, env=variables).split()
    env = make()
    env.reset(seed=0)
    assert float(reward) == pytest.approx(env.step(20)[1])
    assert source.startswith(str(installed))
    assert has_torch == "False"


@pytest.mark.parametrize(
    ("module", "also_absent"),
    [
        ("pinch_env", {"pinch_baselines", "pinch_cli"}),
        ("pinch_baselines", {"pinch_cli"}),
        ("pinch_cli.main", set()),
    ],
)
def test_imports_point_one_way_and_stay_light(module, also_absent):
    loaded = set(run_python("-c", f"import sys, {module}; print(*sys.modules)").split())
    assert module in loaded
    assert not loaded & ({"torch", "cvxpy", "matplotlib", "ray", "pinch_agents"} | also_absent)
