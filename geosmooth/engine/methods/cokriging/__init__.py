"""Cokriging: kriging with the help of related values."""
