import ast
import graphlib
import importlib
import inspect
import os
import re
import zipfile

import gymnasium
import pytest
from stable_baselines3.common.vec_env import VecEnv

import pinch_agents
import pinch_baselines
import pinch_env
from helpers import ENV_ID, ROOT, STORED, make, run_python
from pinch_env.compiled.cache import imported_by, source_of

# Each may import from itself and from those before it.
ENV = "reference arrays checks compiled physics scoring simulation settings rendering envs"
BASELINES = "catalogue statistics io policy search policies benchmark"
BASELINES += " solve speed paper"
LAYERS = (
    *(f"pinch_env.{name}" for name in ENV.split()),
    "pinch_env",
    *(f"pinch_baselines.{name}" for name in BASELINES.split()),
    *("pinch_baselines", "pinch_agents", "pinch_cli"),
)
DOORS = ("pinch_env.kernels", "pinch_env.internal")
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


@pytest.mark.slow
def test_the_wheel_steps_with_a_read_only_install_and_home(installed, tmp_path):
    # A file where each folder should be stops even the superuser from writing.
    (installed / "pinch_env/__pycache__").touch()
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
        ("pinch_env", {"pinch_baselines", "pinch_agents", "pinch_cli"}),
        ("pinch_baselines", {"pinch_agents", "pinch_cli"}),
        ("pinch_cli.main", set()),
    ],
)
def test_imports_stay_light(module, also_absent):
    loaded = set(run_python("-c", f"import sys, {module}; print(*sys.modules)").split())
    assert module in loaded
    assert not loaded & ({"torch", "cvxpy", "matplotlib", "ray", "pettingzoo"} | also_absent)


def import_graph():
    """Each module of ours, with those that it imports anywhere in its file."""
    folders = [ROOT / "pinch_env", *ROOT.glob("[abs]*/pinch_*")]
    paths = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for folder in folders
        for path in folder.rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        run = re.sub(r"if TYPE_CHECKING:(\n    .*)+", "", path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(run)):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                parent = getattr(node, "module", alias.name)
                whole = f"{parent}.{alias.name}"
                graph[name] |= {whole if whole in paths else parent} & paths.keys()
    return graph


def test_imports_point_one_way_without_circles():
    def rank(name):
        return next(i for i, layer in enumerate(LAYERS) if f"{name}.".startswith(f"{layer}."))

    graph = import_graph()
    assert len(graph) > 100
    graphlib.TopologicalSorter(graph).prepare()
    edges = [(name, other) for name, others in graph.items() for other in others]
    assert [(a, b) for a, b in edges if rank(b) > rank(a)] == []
    assert [(a, b) for a, b in edges if ".reference" in a and ".reference" not in b] == []


def imported_from_the_environment():
    """Each (module, name) that other packages, scripts and examples take from `pinch_env`."""
    found = set()
    for folder in ("baselines", "agents", "scripts", "examples"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom):
                    found |= {(node.module, alias.name) for alias in node.names}
                elif isinstance(node, ast.Import):
                    found |= {(alias.name, None) for alias in node.names}
    return {(module, name) for module, name in found if module.startswith("pinch_env")}


def test_other_packages_use_only_the_exports_the_reference_and_two_doors():
    allowed = {("pinch_env", name) for name in (None, *pinch_env.__all__)}
    others = {module for module, name in imported_from_the_environment() - allowed}
    assert others - {"pinch_env.reference"} == set(DOORS)


@pytest.mark.parametrize("door", DOORS)
def test_a_door_offers_only_what_is_used(door):
    offered = {name for name in vars(importlib.import_module(door)) if not name.startswith("__")}
    assert offered == {name for module, name in imported_from_the_environment() if module == door}


def public_definitions():
    """The exported functions and classes, and their methods but for those of SB3's interface."""
    packages = pinch_env, pinch_baselines, pinch_agents
    found = [getattr(package, name) for package in packages for name in package.__all__]
    found += [it for it in vars(pinch_env.reference).values() if callable(it)]
    for kind in [it for it in found if inspect.isclass(it)]:
        methods = inspect.getmembers(kind, inspect.isfunction)
        inherited = dir(VecEnv) if issubclass(kind, VecEnv) else ()
        found += [it for name, it in methods if not name.startswith("_") and name not in inherited]
    is_defined = (inspect.isfunction, inspect.isclass)
    return [
        it
        for it in found
        if any(test(it) for test in is_defined) and it.__module__.startswith("pinch_")
    ]


def test_public_docstrings_describe_the_arguments_and_the_result():
    lacking = set()
    for it in public_definitions():
        text = it.__doc__ or ""
        signature = inspect.signature(it)
        names = [name for name in signature.parameters if name not in ("self", "cls")]
        names = [] if getattr(it, "_is_protocol", False) else names
        wanted = ["Args:"] if names else []
        if inspect.isfunction(it):
            wanted += [f"{name}: " for name in names]
            wanted += [] if signature.return_annotation is None else ["Returns:"]
        lacking |= {(it.__qualname__, each) for each in wanted if each not in text}
    assert len(public_definitions()) > 150
    assert lacking == set()


def test_agents_play_without_torch():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "sb3_contrib"]))
import pinch_agents, pinch_baselines
agents = {{"shipped": pinch_agents.load(), "run": pinch_agents.load({str(STORED / "run-1")!r})}}
print(pinch_baselines.evaluate(agents, "paper", n_drops=3)["shipped"].share_of_optimum)
"""
    assert float(run_python("-c", script)) > 0.9


def test_no_kernel_imports_the_settings():
    """Or an edit to a line of help would compile it again."""
    declares_kernel = re.compile(r"^@(inline_kernel|kernel|callback)$|= kernel\(", re.MULTILINE)
    with_kernels = [name for name in import_graph() if declares_kernel.search(source_of(name))]
    assert len(with_kernels) > 35
    assert "pinch_agents.hints.flips" in with_kernels
    help_texts = "pinch_env.settings.keywords"
    assert help_texts in imported_by("pinch_env.envs.build")
    assert [name for name in with_kernels if help_texts in imported_by(name)] == []


def test_each_environment_has_gymnasiums_class_as_a_direct_base():
    """skrl's `wrap_env` looks no further."""
    for family in ("PinchingAntenna", "PinchingAntennaMobile", "PinchingAntennaSliding"):
        single, batch = (getattr(pinch_env, family + kind) for kind in ("Env", "VectorEnv"))
        assert gymnasium.Env in single.__bases__
        assert gymnasium.vector.VectorEnv in batch.__bases__


def test_the_baselines_name_no_module_of_the_agents():
    sources = (ROOT / "baselines").rglob("*.py")
    assert [
        it.name for it in sources if re.search(r"pinch_agents[.:]", it.read_text("utf-8"))
    ] == []


def test_a_shipped_agent_is_found_by_name_without_importing_the_agents():
    script = "import pinch_baselines as b; print(b.evaluate('pretrained', n_drops=1).policies[0])"
    assert run_python("-c", script).split() == ["pretrained"]
