"""Which of the environment's keywords the model in torch takes."""

from typing import Any

from pinch_env import Settings, SlidingSettings
from pinch_env.internal import KEYWORDS, NO_CHOICE, SLIDING, Role, name_of

# Each of these may have any value. A keyword that is not listed must keep its default.
MODELLED = (
    *("n_users", "n_waveguides", "n_antennas", "n_segments", "length_m", "width_m", "height_m"),
    *("waveguide_y_m", "antenna_x_m", "carrier_hz", "n_eff", "waveguide_loss_db_per_m"),
    *("tx_power_dbm", "noise_dbm", "min_rate", "sic_order", "association"),
)
# These change which states an episode has or what it pays, but not the rates of a state.
WITHOUT_EFFECT = (
    *("placement", "speed_m_per_s", "sway_m", "step_s", "slotted", "max_steps", "start", "action"),
    *("antenna_speed_m_per_s", "n_bystanders", "bystanders_m", "observation"),
    *("objective", "memory_steps", "result", "reward"),
)
CHOICES = {"scheme": ("noma", "zf", "mmse", "uplink"), "power": ("exact", "fixed", NO_CHOICE)}


def modelled_settings(settings: Settings | None, keywords: dict[str, Any]) -> Settings:
    """Return the checked settings, or name a keyword under which the rates would be wrong."""
    if settings is None:
        only = [KEYWORDS[name].only for name in keywords.keys() & KEYWORDS.keys()]
        slides = keywords.get("n_antennas") == 1 or any(it and it.mode is SLIDING for it in only)
        settings = SlidingSettings() if slides else Settings()
    if not isinstance(settings, Settings):
        raise ValueError(
            "settings must be a pinch_env.Settings, such as env.unwrapped.settings or "
            f"suite.settings, not {type(settings).__name__}"
        )
    settings = settings.replace(**keywords)
    if settings.power == "sca" and "power" in settings.implied:  # which only nears `exact`
        settings = settings.replace(power="exact")
    if settings.drops is not None and settings.drops.links is None:
        settings = settings.replace(drops=None)

    defaults = Settings().values
    lacking = [
        name
        for name, value in settings.values.items()
        if name not in (*MODELLED, *WITHOUT_EFFECT)
        and value not in CHOICES.get(name, [defaults[name]])
    ]
    if lacking:
        given = [name for name in lacking if name not in settings.implied]
        reasons = [_reason(settings, name) for name in given or lacking]
        raise ValueError("DifferentiableModel " + "; and it ".join(reasons))
    return settings


def _reason(settings: Settings, name: str) -> str:
    if name in CHOICES:
        value = name_of(getattr(settings, name))
        options = ", ".join(repr(each) for each in CHOICES[name] if each != NO_CHOICE)
        cause = ""
        if name in settings.implied:
            cause = f", which follows from objective={name_of(settings.objective)!r}"
        return f"does not model {name}={value!r}{cause}, so choose {name} from {options}"
    if KEYWORDS[name].role in (Role.DRAW, Role.LINKS):
        return f"does not model {name}, so leave it out, and give `channels` the links that have it"
    return f"does not model {name}"
