"""One file a policy, the registry of names, and adapters for users' own."""
