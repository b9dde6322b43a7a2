"""How far to trust a fit: tests, intervals, rankings, sensitivity, checks and decisions."""
