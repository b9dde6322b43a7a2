"""Densities of several variables: one column given others, a whole table, or a few variables from their moments."""
