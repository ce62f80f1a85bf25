"""Rewrites the manual's tables that follow from the code: python scripts/write_tables.py

Each stands below a comment that names it, such as <!-- pinch-env list suites -->.
"""

import re
from pathlib import Path

from pinch_cli.listing import TABLES

MARKED = re.compile(r"(<!-- pinch-env list (\w+) -->\n\n)(?:\|.*\n)*")


def with_tables(page: str) -> str:
    def rewritten(found: re.Match[str]) -> str:
        header, *rows = (f"| {' | '.join(row)} |\n" for row in TABLES[found[2]]())
        return "".join([found[1], header, "|---" * header.count(" |") + "|\n", *rows])

    return MARKED.sub(rewritten, page)


if __name__ == "__main__":
    for path in (Path(__file__).parent.parent / "docs").glob("*.md"):
        path.write_text(with_tables(path.read_text("utf-8")), "utf-8")
