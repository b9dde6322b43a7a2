"""From functions and their moments to a verified density."""
