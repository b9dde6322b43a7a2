defaults:
  max_shift: 0.1
columns:
  amount: {min: 0, max_shift: 0.05}
  weight_kg: {max_missing: 0.1}
