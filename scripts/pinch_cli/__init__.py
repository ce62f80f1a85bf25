"""The `pinch-env` command."""
