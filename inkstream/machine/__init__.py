"""Compiling inner loops to machine code with numba, and the vector instructions that they use."""
