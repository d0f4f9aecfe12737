"""Means over areas, with their errors."""
