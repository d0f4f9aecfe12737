"""Cokriging: kriging with the help of a second, related value."""
