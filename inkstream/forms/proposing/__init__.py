"""Proposing a template from scans of a form."""
