"""The experiments of arXiv 2505.02864, and whether its claims hold."""
