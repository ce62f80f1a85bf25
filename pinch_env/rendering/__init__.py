"""Pictures and text that show one step of an episode."""
