"""Tables, moment files, configs and model files."""
