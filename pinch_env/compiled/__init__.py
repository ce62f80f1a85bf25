"""The only code that knows Numba's insides. It knows nothing of radio.

Other packages import from here. docs/development.md lists the private interfaces in use.
"""

from pinch_env.compiled.cache import compile_times
from pinch_env.compiled.fingerprint import instructions
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import Callback, call, callback, inline_kernel, kernel
from pinch_env.compiled.lanes import (
    FLOATS,
    Lanes,
    filled,
    if_less,
    lane,
    load,
    maximum,
    minimum,
    store,
)
from pinch_env.compiled.records import Record, array, callback_field, constant, row
