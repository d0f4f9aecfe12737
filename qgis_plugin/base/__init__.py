"""What the algorithms share: their parameters, and the course of a run."""
