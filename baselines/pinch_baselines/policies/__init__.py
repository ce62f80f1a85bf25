"""One file a named policy."""
