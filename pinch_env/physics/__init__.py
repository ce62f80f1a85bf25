"""Links, channels, walking and pilots. Powers are in units of the noise, so σ² = 1."""
