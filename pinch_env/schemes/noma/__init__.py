"""The paper's NOMA: its decoding order, its rates and its power rules. Start at `rates.py`."""
