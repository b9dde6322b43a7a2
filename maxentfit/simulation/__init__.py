"""Propagation, metamodel regression and busy periods."""
