"""Putting evidence together: stream weights, and confidence."""
