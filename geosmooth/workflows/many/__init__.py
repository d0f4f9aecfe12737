"""Many maps in one run: one for each field of a table, or for each date of a network of stations."""
