"""Choosing the text, tables and pictures of the HTML report."""
