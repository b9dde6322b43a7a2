# The first six standardised power moments.
max_active: 6
functions:
  P1: (x - mu) / sigma
  P2: ((x - mu) / sigma)^2
  P3: ((x - mu) / sigma)^3
  P4: ((x - mu) / sigma)^4
  P5: ((x - mu) / sigma)^5
  P6: ((x - mu) / sigma)^6
