"""Covariates from rasters, polygon layers and columns, as a matrix of numbers for the engine."""
