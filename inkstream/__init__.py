"""Handwriting readers that train on a CPU in minutes."""

__version__ = "0.1.0"
