"""The page of `fit --report`, and the views of results in a notebook."""
