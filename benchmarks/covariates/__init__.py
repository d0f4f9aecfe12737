"""What covariates, terrain and a secondary value gain on real data, against forests."""
