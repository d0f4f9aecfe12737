"""Standard errors and intervals for any estimator."""
