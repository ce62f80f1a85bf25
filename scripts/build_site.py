"""Builds the manual as a site in site/html: python scripts/build_site.py

The pages are the repository's Markdown. To those it adds a menu, the docstrings, and the tutorial
with what its cells print and draw.
"""

import contextlib
import io
import json
import re
import shutil
import sys
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from sphinx.cmd.build import main as sphinx_build

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "site" / "source"
LINKED_CODE = ("pinch_env/reference", "baselines/pinch_baselines/search/exhaustive.py")
LINKED = ("README.md", "CHANGELOG.md", "LICENSE", "docs", "examples", *LINKED_CODE)
REFERENCE = tuple(f"pinch_env.reference.{name}" for name in ("model", "schemes", "scoring"))
PACKAGES = ("pinch_env", *REFERENCE, "pinch_baselines", "pinch_agents")


def copy_pages() -> None:
    shutil.rmtree(SOURCE.parent, ignore_errors=True)
    for name in LINKED:
        (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, SOURCE / name)
    (SOURCE / "README.md").rename(SOURCE / "index.md")
    for page in SOURCE.rglob("*.md"):
        text = page.read_text("utf-8").replace("/README.md", "/index.md")
        page.write_text(text.replace("tutorial.ipynb)", "tutorial.md)"), "utf-8")


def append(page: str, text: str) -> None:
    with (SOURCE / page).open("a", encoding="utf-8") as file:
        file.write(text)


def add_menu() -> None:
    """One part for each row of the README's table of pages."""
    manual = (SOURCE / "index.md").read_text("utf-8").split("## The manual")[1].split("\n## ")[0]
    for caption, links in re.findall(r"^\| (\w[^|]*) \| (\[.*)", manual, re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\((.*?)\.md\)", links))
        append("index.md", f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n")


def add_docstrings() -> None:
    for package in PACKAGES:
        directive = f".. automodule:: {package}\n   :members:"
        append(
            "docs/api.md", f"\n## Signatures in `{package}`\n\n```{{eval-rst}}\n{directive}\n```\n"
        )


def add_tutorial() -> None:
    matplotlib.use("Agg")
    scope = {"__name__": "tutorial"}
    for cell in json.loads((SOURCE / "examples/tutorial.ipynb").read_text("utf-8"))["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "code":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(text, cell["id"], "exec"), scope)
            text = f"```python\n{text}\n```"
            if printed.getvalue():
                text += f"\n\n```text\n{printed.getvalue()}```"
            if pyplot.get_fignums():
                pyplot.savefig(SOURCE / "examples" / f"{cell['id']}.png")
                pyplot.close("all")
                text += f"\n\n![What this cell draws]({cell['id']}.png)"
        append("examples/tutorial.md", f"{text}\n\n")


if __name__ == "__main__":
    copy_pages()
    add_menu()
    add_docstrings()
    add_tutorial()
    folders = ["-c", ROOT / "docs", SOURCE, SOURCE.with_name("html")]
    sys.exit(sphinx_build(["--quiet", "--fail-on-warning", *map(str, folders)]))
