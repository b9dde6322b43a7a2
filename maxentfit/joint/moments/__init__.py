"""The joint maximum-entropy density of up to three variables, from their moments."""
