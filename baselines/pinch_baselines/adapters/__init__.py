"""Makes policies of users' own functions, optimisers, answers and SB3 models."""
