"""Moments in place of a sample: given by the user, or summarised from data."""
