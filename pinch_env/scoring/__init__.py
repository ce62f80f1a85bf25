"""From a configuration's channels to its score and reward, for any control."""
