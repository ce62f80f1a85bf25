"""Antennas that slide to target positions: their step and observation. Start at `step.py`."""
