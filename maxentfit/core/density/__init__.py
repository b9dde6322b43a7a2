"""The fitted density, and bundles of them."""
