"""From places to links. Powers are in units of the noise, so σ² = 1, and lengths are in metres."""
