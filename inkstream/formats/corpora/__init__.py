"""Labelled data sets, in all the layouts that they come in."""
