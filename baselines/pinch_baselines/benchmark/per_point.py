"""Rows that take another run at each point of a sweep, as `runs/n{n_users}` does."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pinch_baselines.benchmark.entrants import Variant
from pinch_baselines.benchmark.report import Report
from pinch_baselines.io.files import shareable

PLACEHOLDER = re.compile(r"\{([\w.]+)(?::([^{}]*))?\}")


def policies_at(named: dict[str, Any], keyword: str, value: object) -> dict[str, Any]:
    """Return the policies of one point. That is `named` itself, if none has a placeholder."""
    filled = {}
    for name, given in named.items():
        if template := _template_of(given):
            policy = _filled(template, keyword, value)
            is_variant = isinstance(given, Variant)
            filled[name] = (
                Variant(policy, wrap=given.wrap, **given.keywords) if is_variant else policy
            )
    return named | filled if filled else named


def note_templates(reports: Sequence[Report], named: dict[str, Any]) -> None:
    """Say in each report which rows change from point to point."""
    for name, given in named.items():
        for report in reports if (template := _template_of(given)) else ():
            note = f"another at each point, from {shareable(template)}"
            report.notes[name] = "; ".join(filter(None, [note, report.notes.get(name)]))


def _template_of(given: object) -> str:
    """Return a policy's text if it has a placeholder. A folder's own name may hold braces too."""
    policy = given.policy if isinstance(given, Variant) else given
    text = str(policy) if isinstance(policy, str | os.PathLike) else ""
    return text if PLACEHOLDER.search(text) and not Path(text).exists() else ""


def _filled(template: str, keyword: str, value: object) -> str:
    def text_for(found: re.Match[str]) -> str:
        if found[1] != keyword:
            raise ValueError(
                f"{template} has {found[0]}, but the sweep is over {keyword}; write {{{keyword}}}"
            )
        is_whole = isinstance(value, float) and value.is_integer() and not found[2]
        return format(value, ".0f" if is_whole else found[2] or "")

    return PLACEHOLDER.sub(text_for, template)
