"""One pass over a batch of rows, into a summary of bounded size that knows nothing of roles."""
