"""The totals of a surface less its base: volume, cut, fill, area and change."""
