"""From a configuration's channels to its power, rates and score. Start at `pipeline.py`."""
