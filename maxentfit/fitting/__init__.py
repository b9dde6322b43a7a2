"""Fit a sample, and choose the functions to fit it with."""
