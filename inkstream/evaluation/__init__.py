"""Measuring a reader against labels, and showing the result."""
