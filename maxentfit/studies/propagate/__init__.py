"""The distributions of a simulation's outputs."""
