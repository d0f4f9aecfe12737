"""The default map of many real surveys, on contact sheets."""
