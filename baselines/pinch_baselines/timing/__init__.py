"""Times steps, episodes and the first start."""
