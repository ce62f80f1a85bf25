"""Runs the tutorial's cells in order, without Jupyter: python scripts/run_tutorial.py"""

import json
from pathlib import Path

import matplotlib

NOTEBOOK = Path(__file__).parent.parent / "examples" / "tutorial.ipynb"

if __name__ == "__main__":
    matplotlib.use("Agg")
    scope = {"__name__": "tutorial"}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), scope)
