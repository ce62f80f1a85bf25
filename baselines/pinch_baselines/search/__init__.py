"""The compiled inner loops of the baselines. None imports the settings."""
