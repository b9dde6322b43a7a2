"""The default fit: short formulas and splines, compared by penalised likelihood."""
