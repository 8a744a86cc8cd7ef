"""Prefect flows: train, evaluate, compare, combine and read a batch."""

from inkstream.storage.environment import prepare_environment

prepare_environment()
