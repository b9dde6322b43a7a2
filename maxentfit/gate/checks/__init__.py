"""Hold a batch against the history, and say what moved."""
