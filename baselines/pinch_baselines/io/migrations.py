"""The defaults of release 0.1 that have changed. What it stored keeps the values that it had."""

from collections.abc import Mapping
from typing import Any

from pinch_env import Settings
from pinch_env.internal import import_function, is_user_defined

EARLIER_POWER = {"noma": "sca", "zf": "exact"}


def earlier_defaults(kind: type[Settings], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords to add to stored ones, except for `result`. Imports nothing."""
    old = _with_defaults(kind, keywords)
    walks = old.speed_m_per_s > 0
    is_fair_noma = (old.objective, old.scheme) == ("proportional_fair", "noma")
    found: dict[str, Any] = {}
    if (
        isinstance(old.scheme, str)
        and old.scheme in EARLIER_POWER
        and (is_user_defined(old.objective) or is_fair_noma)
    ):
        found["power"] = EARLIER_POWER[old.scheme]
    if (walks or old.coherence_s) and old.acts_at_once:
        found["slotted"] = False
    if walks and old.rician_k_db is not None:
        found["coherence_s"] = "inf"
    return {name: value for name, value in found.items() if keywords.get(name) is None}


def earlier_result(kind: type[Settings], keywords: Mapping[str, Any]) -> dict[str, str]:
    """The same for `result`. It follows from what functions declare, so this imports those."""
    old = _with_defaults(kind, keywords)
    if "result" in keywords:
        return {}
    if not (kind.slides and old.speed_m_per_s > 0):
        return {"result": "mean"} if old.coherence_s else {}
    scheme, objective = (
        import_function(role, value) if is_user_defined(value) else value
        for role, value in (("scheme", old.scheme), ("objective", old.objective))
    )
    has_draws = getattr(scheme, "n_draws", 0) or getattr(objective, "n_draws", 0)
    remembers = objective == "proportional_fair" or getattr(objective, "state", None) is not None
    return {} if has_draws or remembers else {"result": "best"}


def _with_defaults(kind: type[Settings], keywords: Mapping[str, Any]) -> Settings:
    """Unchecked, since checking would import the functions that the keywords name."""
    unchecked = kind()
    vars(unchecked).update(keywords)
    return unchecked
