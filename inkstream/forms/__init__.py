"""Forms and tables: known places on a known sheet."""
