"""One record for each named family, grouped by kin. Nothing here imports SciPy until a record is used."""
