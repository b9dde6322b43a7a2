"""One factor of the chain rule: the distribution of a column, given the columns before it."""
