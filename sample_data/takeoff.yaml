# Miller's take-off model (1980, Tables IX.I and IX.II), in pounds and feet. Each input is cut at 4 sd.
inputs:
  empty:
    distribution: normal(mean=742700, sd=26513.0911)
    support: [636647.6356, 848752.3644]
  thrust:
    distribution: normal(mean=301700, sd=1223.9690)
    support: [296804.124, 306595.876]
  lift:
    distribution: normal(mean=2.92, sd=0.05699675)
    support: [2.692013, 3.147987]
constants: {fuel: 498000, payload: 390000, density_ratio: 0.944, wing_area: 11270}
outputs:
  weight: empty + fuel + payload
  takeoff: 8.656 * (weight^2 / (density_ratio * wing_area * lift * thrust))^1.16 + 425.2
