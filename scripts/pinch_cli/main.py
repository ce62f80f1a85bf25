"""The entry point. It turns every expected failure into one line."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from pinch_cli.benchmark import evaluate, export, reproduce, speed, sweep
from pinch_cli.listing import list_parts
from pinch_cli.solve import solve
from pinch_cli.train import curves, demo, train
from pinch_env.internal import KEYWORDS

INTERRUPTED = 130
EXPECTED_ERRORS = (ValueError, OSError, ModuleNotFoundError, MemoryError)

app = typer.Typer(
    help="Train and benchmark agents for multi-waveguide pinching-antenna NOMA.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (demo, train, curves, evaluate, sweep, export, solve, reproduce, speed):
    app.command()(command)
app.command("list")(list_parts)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print("pinch-env", metadata.version("pinch-env"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Typer takes the options of the whole command from here."""


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a terminal cannot show
    if str(Path.cwd()) not in sys.path:  # for a policy or an objective given as module:name
        sys.path.append(str(Path.cwd()))
    try:
        status = app(arguments, prog_name="pinch-env", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        status = INTERRUPTED
    except Exception as error:
        is_usage = hasattr(error, "format_message")
        expected = is_usage or isinstance(error, EXPECTED_ERRORS)
        if not expected or os.environ.get("PINCH_ENV_TRACEBACK"):
            raise
        message = getattr(error, "format_message", error.__str__)()
        name = getattr(error, "option_name", "").lstrip("-").replace("-", "_")
        # --drops counts drops, while the keyword of that name holds them.
        if message.startswith("No such option") and name in KEYWORDS.keys() - {"drops"}:
            message = f"{name} is a keyword, and no option; write --set {name}=VALUE"
        if isinstance(error, MemoryError):
            message = f"this job needs more memory than there is. {message}"
        print("pinch-env: error:", *message.split(), file=sys.stderr)
        return 2
    if status == INTERRUPTED:
        print("pinch-env: interrupted", file=sys.stderr)
    return int(status)
