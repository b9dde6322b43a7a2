"""Miller's three methods of choosing from a potential set."""
