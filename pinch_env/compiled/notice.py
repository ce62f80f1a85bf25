"""Tells the user what is being compiled, since a first run would otherwise seem to hang."""

import contextlib
import functools
import gc
import sys
from collections.abc import Callable

from numba.core import event

OWNERS = {"pinch_baselines": "a baseline", "pinch_agents": "an agent"}


def title_of(function: Callable[..., object]) -> str:
    """Of one of our kernels, as in "a baseline: tabu search"."""
    owner = OWNERS.get(function.__module__.partition(".")[0], "the environment")
    return f"{owner}: {function.__name__.replace('_', ' ').strip()}"


def announcing(title: str, is_kept: bool) -> contextlib.AbstractContextManager[object]:
    """Within this, the part is named if Numba compiles anything, and not if it only loads."""
    listening: contextlib.AbstractContextManager[object]
    listening = event.install_listener("numba:compile", _WhileCompiling(title, is_kept))
    return listening


class _WhileCompiling(event.Listener):  # type: ignore[misc]
    """Says so, and pauses the collector: the compiler keeps most of its millions of objects."""

    def __init__(self, title: str, is_kept: bool) -> None:
        self._title = title
        self._is_kept = is_kept
        self._collected = list[bool]()

    def on_start(self, _: object) -> None:
        later = "Later runs reuse them" if self._is_kept else "Set NUMBA_CACHE_DIR to keep them"
        say_once(f"pinch-env: compiling the parts that are new to this run. {later}.")
        say_once(f"  {self._title}")
        self._collected.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._collected.pop():
            gc.enable()


@functools.cache
def say_once(line: str) -> None:
    """Past a program that captures `sys.stderr`, but above a terminal's progress bar."""
    if sys.__stderr__ is not None:
        print(line, file=sys.stderr if sys.__stderr__.isatty() else sys.__stderr__, flush=True)
