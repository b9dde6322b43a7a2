"""Terminal reports, plots and JUnit."""
