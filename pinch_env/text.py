"""Text for readers: numbers with the digits that they need, and labels that fit a table."""

SMALL = 0.1  # below it, two decimals would be off by more than 5%


def style_for(value: float, decimals: int = 2) -> str:
    """The format for numbers of this size: fixed decimals, or three digits if it is small."""
    return ".3g" if 0 < abs(value) < SMALL else f".{decimals}f"


def readable(value: float, decimals: int = 2) -> str:
    return format(value, style_for(value, decimals))


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Both, with as many digits as it takes to show that they differ."""
    digits = 4
    while digits < 17 and f"{first:.{digits}g}" == f"{second:.{digits}g}":
        digits += 1
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def on_one_line(text: str) -> str:
    """With a space for each line break, of any kind."""
    return " ".join(text.splitlines())
