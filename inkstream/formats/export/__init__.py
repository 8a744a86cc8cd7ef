"""Saving the readings of whole pages: as text, ALTO, PAGE or a searchable PDF."""
