# Floats: the checkpoint's g has a unit, and the snapshot's has none.
model: cucker-smale
influence: "1 + exp(-r^2/0.1)"
precision: single
space: {lower: [0], upper: [1], cells: [24]}
velocity: {cells: [32]}
initial:
  maxwellians:
    - {density: "1 + 0.2*sin(2*pi*x)", velocity: ["0.2 + 0.02*cos(2*pi*x)"], temperature: 0.002}
time: {end: 0.6, step: 0.05}
output: {diagnostics_every: 2, distribution: true}
