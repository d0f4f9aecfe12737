"""Kriging of samples from a depth: the model, its fit and its solver."""
