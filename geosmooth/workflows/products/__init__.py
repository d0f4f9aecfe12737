"""What is made from a finished map: its contours and its zones."""
