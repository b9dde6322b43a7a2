"""The baseline: each column's role, and a few figures for each past batch."""
