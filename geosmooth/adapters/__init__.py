"""Points, tables, rasters, coordinate systems and grids, turned into validated arrays."""
