"""Pictures and text of a room."""
