# Inputs for simulator.py, which gives the deflection.
inputs:
  load: uniform(lower=8, upper=12)
  length: triangular(lower=1.9, mode=2, upper=2.2)
outputs:
  margin: 40 - deflection
