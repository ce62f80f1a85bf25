"""Tables in Markdown and LaTeX, in which users' text stays text."""

import re

# Only where a character has a meaning, so that `min_rate` and [0, 0.02] also read well unrendered.
MARKUP = re.compile(
    r"""
    [\\`*<|~$]
    | (?<![^\W_])_ | _(?![^\W_])  # unless inside a word
    | \](?=[(\[:])                # which would close a link
    | &(?=\#?\w+;)
    """,
    re.VERBOSE,
)
BLOCK_MARK = re.compile(r"^(\d+(?=[.)])|(?=[#>+\[-]))")  # the place before it, at a line's start
LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # a row's `\\\\` would take these as its own
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
}


def markdown(cells: list[list[str]], notes: dict[str, str], caption: str = "") -> str:
    """Return a table in Markdown, with a caption and a list of notes below it."""
    header, *rows = (list(map(_escaped, row)) for row in cells)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [
        "| " + " | ".join(map(str.ljust, row, widths)) + " |"
        for row in (header, ["-" * width for width in widths], *rows)
    ]
    if caption:
        lines += ["", _escaped(caption)]
    if notes:
        lines += ["", *(_list_item(f"{policy}: {note}") for policy, note in notes.items())]
    return "\n".join(lines)


def _escaped(text: str) -> str:
    return MARKUP.sub(r"\\\g<0>", on_one_line(text))


def _list_item(text: str) -> str:
    return "- " + BLOCK_MARK.sub(r"\1\\", _escaped(text).lstrip())


def on_one_line(text: str) -> str:
    """Replace each line break, of any kind, by a space."""
    return " ".join(text.splitlines())


def latex(cells: list[list[str]], comment: str) -> str:
    """Return a table as a `tabular`. Its first row and its first column are text."""
    header, *body = (
        " & ".join([_latex_text(name), *map(_number if i else _latex_text, rest)]) + r" \\"
        for i, (name, *rest) in enumerate(cells)
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
    lines = [begin, r"\hline", header, r"\hline", *body, r"\hline", "\\end{tabular}\n"]
    return "\n".join([on_one_line(f"% {comment}"), *lines])


def _latex_text(text: str) -> str:
    return on_one_line(text).translate(str.maketrans(LATEX))


def _number(cell: str) -> str:
    if cell == "-":
        return "--"
    with_powers = re.sub(r"e\+?(-?)0?(\d+)", r"\\times10^{\1\2}", cell)
    return "${}$".format(with_powers.replace("±", r"\pm").replace(" [", r"\;["))
