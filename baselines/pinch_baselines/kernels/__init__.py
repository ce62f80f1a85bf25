"""The compiled searches. They call the formulas in `pinch_env.core` and allocate nothing."""
