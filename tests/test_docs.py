import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import typer
from gymnasium.spaces import Box

from helpers import ROOT, make
from pinch_baselines import Report
from pinch_cli.listing import TABLES
from pinch_cli.main import app

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELL_EXAMPLES = [pytest.param(it, id=it.name) for it in sorted(ROOT.glob("examples/**/*.sh"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.filterwarnings("error:.*plain Python")
@pytest.mark.parametrize("page", pages_with("python"))
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": "example"})
    assert capsys.readouterr().out  # each page's examples print their result


@pytest.mark.parametrize("page", [*pages_with("sh"), *SHELL_EXAMPLES])
def test_commands_use_real_options(page):
    subcommands = typer.main.get_command(app).commands
    script = page.read_text("utf-8") if page.suffix == ".sh" else "".join(blocks(page, "sh"))
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["pinch-env"]:
            known = {option for each in subcommands[words[1]].params for option in each.opts}
            assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES[2:], ids=lambda page: page.name)
def test_a_page_opens_with_its_purpose_and_an_example(page):
    _, purpose, rest = page.read_text("utf-8").partition("\n## ")[0].split("\n\n", 2)
    assert re.search(r"[Tt]his page|for that purpose", purpose)
    assert re.match("```(python|sh)\n", rest)


def test_the_way_to_a_first_figure_is_short():
    pages = PAGES[0], ROOT / "docs" / "installing.md", ROOT / "docs" / "walkthrough.md"
    assert sum(len(page.read_text("utf-8").split()) for page in pages) < 2500


@pytest.mark.slow
def test_the_walkthrough_draws_the_figures_that_it_names(command):
    page = ROOT / "docs" / "walkthrough.md"
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    assert len(lines) <= 10
    for program, *arguments in map(shlex.split, lines):
        if program == "pinch-env":  # the others install it
            command(*arguments)
    named = re.findall(r"`([\w/]+/\w+)\.pdf`", page.read_text("utf-8"))
    assert len(named) == 4
    for stem in named:
        assert all(Path(f"{stem}.{kind}").stat().st_size > 1000 for kind in ("pdf", "png", "csv"))
    report = Report.load("figures/rates")
    assert report["cg"].score.mean + 5 < report["mine"].score.mean < report["beam"].score.mean
    rates = np.array([report.values(seed, "rates") for seed in report.pools["mine"]])
    assert np.mean(rates < 1) == pytest.approx(0.75, abs=0.01)


TERMS = re.findall(
    r"^\| (.*?) \| \[?`(\w+=.*?)`", (ROOT / "docs/terms.md").read_text("utf-8"), re.M
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("term", "keywords"), TERMS)
def test_the_keywords_for_a_term_make_an_environment(term, keywords):
    env = make(**eval(f"dict({keywords})"))
    env.reset(seed=0)
    links = env.knowledge().links.copy()
    env.step(env.action_space.sample())
    changes = not np.array_equal(links, env.knowledge().links)
    assert changes == term.startswith(("block fading", "mobility", "outdated"))
    assert len(TERMS) > 20


def test_links_lead_somewhere_and_every_page_is_listed():
    targets = {
        (page.parent / link.partition("#")[0]).resolve()
        for page in PAGES
        for link in re.findall(r"\]\((?!#|https:)([^)]+)\)", page.read_text(encoding="utf-8"))
    }
    assert [target for target in targets if not target.exists()] == []
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [
        page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme
    ] == []


def test_the_source_names_only_pages_that_exist():
    folders = ("pinch_env", "baselines", "agents", "scripts", "examples")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {
        page for path in sources for page in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))
    }
    assert len(named) > 5
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_tables_follow_the_entries():
    with_tables = runpy.run_path(str(ROOT / "scripts" / "write_tables.py"))["with_tables"]
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"<!-- pinch-env list (\w+) -->", manual)) == set(TABLES)
    assert with_tables(manual) == manual, "run scripts/write_tables.py"
    assert with_tables(manual.replace("| `paper` | toggling", "| `x` | toggling")) == manual


@pytest.mark.parametrize(
    "name", ["environment", "mobile", "slots", "sliding", "tracking", "warehouse"]
)
def test_an_environments_page_gives_its_spaces(name):
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    env = gymnasium.make(re.search(r'make\("(.*?)"', page)[1])
    actions = env.action_space
    shown = f"Box(-1, 1, {actions.shape})" if isinstance(actions, Box) else str(actions)
    assert f"| actions | `{shown}`" in page
    assert f"| observations | `Box(-8, 8, {env.observation_space.shape})`" in page
    assert f"| episode | {env.unwrapped.settings.episode_steps} steps" in page


def test_links_name_real_headings():
    missing = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text("utf-8")):
            target = page.parent / (name or page.name)
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            if anchor not in [re.sub(r"[^\w -]", "", it).replace(" ", "-") for it in headings]:
                missing.append((page.name, name, anchor))
    assert missing == []


def test_the_equations_table_names_real_code():
    text = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    names = re.findall(r"`(pinch_\w+\.[\w.]+)`", text)
    assert len(names) > 15
    assert all(callable(pkgutil.resolve_name(name)) for name in names)


@pytest.mark.parametrize("package", ["pinch_env", "pinch_baselines", "pinch_agents"])
def test_the_api_page_lists_exactly_the_public_names(package):
    section = (ROOT / "docs" / "api.md").read_text("utf-8").split(f"## `{package}`\n")[1]
    names, *classes = section.split("\n## ")[0].strip().split("\n\n")
    first_cells = "".join(re.findall(r"^\|[^|]*", names, re.MULTILINE))
    module = importlib.import_module(package)
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(module.__all__)
    for table in classes:
        members = vars(getattr(module, table.split("`")[1]))
        methods = [
            name for name, it in members.items() if name[0] != "_" and hasattr(it, "__get__")
        ]
        assert [name for name in methods if f"`{name}" not in table] == []


def test_imperfect_sic_without_residue_is_noma_under_fixed_power(capsys):
    exec(blocks(ROOT / "docs" / "schemes.md", "python")[1], {"__name__": "example"})
    own, built_in = map(float, capsys.readouterr().out.split())
    assert own == pytest.approx(built_in, rel=1e-12)


def test_the_worked_callback_prints_what_its_comment_says(capsys):
    (code,) = blocks(ROOT / "docs" / "development.md", "python")
    exec(code, {"__name__": "example"})
    assert code.endswith(f"# {capsys.readouterr().out}")
