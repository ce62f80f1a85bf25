"""The power solvers as plain functions, and SCA through CVXPY."""
