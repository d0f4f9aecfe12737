"""Speed and memory as ratios to a peer in one run, and accuracy on the sample data."""
