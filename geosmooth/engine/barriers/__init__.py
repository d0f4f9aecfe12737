"""Distances that go round obstacles, turned into coordinates. docs/shapes.md describes the method."""
