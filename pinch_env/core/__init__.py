"""The compiled model: each formula once, as a Numba function on plain arrays. Not public API.

Powers are in units of the noise power, so σ² = 1 throughout. Shapes use the paper's letters:
N users, K waveguides, M antennas a waveguide, and A actions. `step.py` is the place to start.
"""
