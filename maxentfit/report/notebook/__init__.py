"""How results look in Python: their repr, their HTML and their `plot`. `core/views.py` calls these."""
