"""Expressions, supports, quadrature, the solver and the density: arrays in, frozen results out."""
