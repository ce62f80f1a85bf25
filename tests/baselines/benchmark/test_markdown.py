"""A label stays text, and splits no row of any table."""

import csv
import html
import re

import numpy as np
import pytest
from markdown_it import MarkdownIt

from helpers import SMALL
from pinch_baselines import sweep
from pinch_baselines.benchmark.tables import markdown

LABELS = [
    *("A* or B*", "R<Rmin>", "__main__", "_a_ b_c_", "`x`", "~~no~~", "a|b", "a\\|b", "end\\"),
    *("[a](b)", "![a](b)", "[a]", "&amp; &#65;", "<b>", "# a", "1. a", "2) a", "- a", "> a"),
    *("+ a", "     a", "---", "```", "<!--"),
]


def rendered(text):
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)
    return [found for _, found in re.findall(r"<(th|td|li)>(.*?)</\1>", page, re.DOTALL)]


def test_any_label_is_rendered_as_it_was_given():
    rng = np.random.default_rng(0)
    mixed = ["".join(rng.choice(list("_*[]()<>&#;\\|`a1 .:!-"), 7)) + "a" for _ in range(500)]
    for label in LABELS + mixed:
        text = html.escape(label.strip(), quote=False)
        found = rendered(markdown([[label, "head"], [label, "1"]], {label: "note"}))
        assert found == [text, "head", text, "1", f"{text}: note"], label


def test_plain_text_gets_no_backslash():
    assert "\\" not in markdown([["min_rate", "a & b"], ["-", "0 [0, 0.02]"]], {"a_b": "x > 1"})


@pytest.mark.parametrize("line_break", ["\n", "\r", "\r\n\r\n", "\u2028"])
def test_a_line_break_splits_no_row(line_break, tmp_path):
    label = f"two{line_break}lines"
    result = sweep({label: "nearest"}, "min_rate=0,1", n_drops=2, out=tmp_path, **SMALL)
    assert len(str(result).splitlines()) == len(str(result.reports[0]).splitlines()) == 6
    assert len((tmp_path / "sweep.tex").read_text("utf-8").splitlines()) == 9
    with (tmp_path / "sweep.csv").open(encoding="utf-8", newline="") as file:
        assert {row["policy"] for row in csv.DictReader(file)} == {label, "cg"}
