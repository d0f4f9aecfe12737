"""The lines of a terrain survey: shores, breaklines, contours and rivers."""
