"""Metamodels of simulation runs."""
