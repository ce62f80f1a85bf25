"""Antennas that slide, with their observations and knowledge. Start at `step.py`."""
