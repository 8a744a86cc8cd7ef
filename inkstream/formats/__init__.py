"""Readers for corpora, images and lexicons, as people really save them."""
