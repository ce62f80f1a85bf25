"""The paper's actions, its step and its two observations. Start at `step.py`."""
