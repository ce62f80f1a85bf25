"""From channels to rates and power."""
