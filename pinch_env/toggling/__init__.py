"""The paper's actions, with their observations and knowledge. Start at `step.py`."""
