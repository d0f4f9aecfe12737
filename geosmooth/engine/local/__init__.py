"""Methods that fit a small model around each target: local regression and the M-smoothers."""
