"""The benchmarks of series of dates."""
