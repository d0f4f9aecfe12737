"""The kinds of value: how each becomes numbers to fit, and how the fitted numbers become layers."""
