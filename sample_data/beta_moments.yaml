# Two moments that define beta(4, 2).
support: [0, 1]
moments:
  ln(x): -0.45
  ln(1-x): -77/60
