# Miller's potential set (1980, Table V.III). A function that is undefined on the support is left out.
max_active: 6
functions:
  F1: (x - mu) / sigma
  F2: ((x - mu) / sigma)^2
  F3: ln(x)
  F4: ln(x - a)
  F5: ln(b - x)
  F6: ln(x - a)^2
  F7: ((x - mu) / sigma)^3
  F8: ((x - mu) / sigma)^4
  F9: ln(x^2 + 1)
