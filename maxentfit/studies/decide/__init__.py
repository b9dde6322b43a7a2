"""Sequential decisions among candidate distributions."""
