"""Antennas that slide to target positions: their control, observations and knowledge. Start at `step.py`."""
