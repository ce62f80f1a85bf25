"""Tables in Markdown."""


def markdown(cells: list[list[str]], notes: dict[str, str]) -> str:
    header, *rows = ([cell.replace("|", "\\|") for cell in row] for row in cells)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [
        "| " + " | ".join(map(str.ljust, row, widths)) + " |"
        for row in (header, ["-" * width for width in widths], *rows)
    ]
    if notes:
        lines += ["", *(f"- {policy}: {note}" for policy, note in notes.items())]
    return "\n".join(lines)
