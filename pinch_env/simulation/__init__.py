"""One step in compiled code, from an action to an observation. Start at `step.py`."""
