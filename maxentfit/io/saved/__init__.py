"""Our own files: models, bundles, baselines and metamodels."""
