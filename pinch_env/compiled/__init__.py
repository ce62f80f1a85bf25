"""The only code that knows Numba's insides. It knows nothing of radio. Start at `jit.py`."""
