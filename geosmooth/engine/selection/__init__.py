"""Choosing parameters and methods by cross-validation."""
