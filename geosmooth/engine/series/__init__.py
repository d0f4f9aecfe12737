"""One model for the same stations on many dates. docs/many-maps.md describes the method."""
