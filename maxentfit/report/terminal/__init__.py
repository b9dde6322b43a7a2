"""Terminal reports, one module for each command."""
