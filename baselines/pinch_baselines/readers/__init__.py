"""Reads users' files: rooms, drops, answers and settings."""
