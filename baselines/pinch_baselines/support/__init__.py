"""Files, progress, workers and intervals."""
