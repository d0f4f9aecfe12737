"""Nonlinear effects of many covariates, learnt by a forest and by a Gaussian process."""
