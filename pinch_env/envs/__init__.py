"""The interfaces of Gymnasium and PettingZoo, and the Python around the compiled step."""
