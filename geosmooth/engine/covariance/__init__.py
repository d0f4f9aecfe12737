"""Covariances as parts that compose, their likelihood and its optimiser, and the empirical variogram."""
