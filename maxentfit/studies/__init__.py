"""Simulations and costly experiments: one room for each application."""
