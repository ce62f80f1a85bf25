"""Prints pyproject.toml's lower bounds as pins, for `make lowest`."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        print(
            *(each.replace(">=", "==").partition(",")[0] for each in group if ">=" in each),
            sep="\n",
        )
