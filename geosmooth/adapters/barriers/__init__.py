"""Outlines and barriers that distances must go round."""
