"""The benchmarks of non-detects, known errors and depth."""
