"""Integrals as sums over nodes with weights."""
