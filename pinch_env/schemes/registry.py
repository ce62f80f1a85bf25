"""The built-in schemes. A new one is a file beside this, and one entry here."""

from pinch_env.schemes.noma.entry import NOMA
from pinch_env.schemes.zero_forcing import ZERO_FORCING

SCHEMES = {"noma": NOMA, "zf": ZERO_FORCING}
