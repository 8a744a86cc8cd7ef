"""Synthetic handwriting, for the demo, the tests and the benchmarks."""
