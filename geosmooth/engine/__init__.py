"""The statistics, on float64 arrays."""
