"""Names for the kinds of array, for annotations outside the kernels."""

from pinch_env.toggling.state import Bools, Complexes, Floats, Floats32, Ints

__all__ = ["Bools", "Complexes", "Floats", "Floats32", "Ints"]
