"""A model as code in another language."""
