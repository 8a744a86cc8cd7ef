"""Prefect flows: train, evaluate, compare, combine and read a batch."""
