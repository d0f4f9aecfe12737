"""Gaussian-weighted averages of scattered values: three exact routes behind `KernelAverage`."""
