"""Fit the family that the user names, or a Pareto tail, by maximum likelihood."""
