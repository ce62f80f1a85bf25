"""The named baselines, and the policy that plays a user's optimiser."""
