"""Columns that an agent adds to the lookahead's rows, from what the controller knows."""
