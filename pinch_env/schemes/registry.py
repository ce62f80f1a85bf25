"""The built-in schemes. A new one is a file beside this, and one entry here."""

from pinch_env.schemes.greedy_zero_forcing import GREEDY_ZERO_FORCING
from pinch_env.schemes.mmse import MMSE, WEIGHTED_MMSE
from pinch_env.schemes.noma.entry import NOMA
from pinch_env.schemes.uplink import UPLINK
from pinch_env.schemes.zero_forcing import ZERO_FORCING

SCHEMES = {
    "noma": NOMA,
    "zf": ZERO_FORCING,
    "zf-greedy": GREEDY_ZERO_FORCING,
    "mmse": MMSE,
    "wmmse": WEIGHTED_MMSE,
    "uplink": UPLINK,
}
