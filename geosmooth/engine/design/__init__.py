"""Sampling design: where sites lower the mean variance of a map the most."""
