# How does an aligning stream pass a pillar?
#
# The box starts empty. The stream piles up before the pillar, and leaves a wake that closes slowly.
model: motsch-tadmor
influence: "exp(-r^2/0.2)"
noise: 0.12
space:
  lower: [-3, -2]
  upper: [5, 2]
  cells: [80, 40]
  boundary: [open, periodic]
  solid: "0.6 - hypot(x, y)"
velocity: {cells: [24, 24]}
inflow:
  - {side: x-lower, density: "tanh(t)", velocity: [1, 0], temperature: 0.12}
time: {end: 12}
output: {every: 2}
