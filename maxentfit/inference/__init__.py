"""How far to trust a fit: tests, intervals, rankings and sensitivity."""
