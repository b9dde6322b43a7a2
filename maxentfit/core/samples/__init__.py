"""Samples: their values, rounding and statistics."""
