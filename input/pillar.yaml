# How does an aligning stream pass a pillar?
#
# The box starts empty. The stream piles up before the pillar, and leaves a wake that closes slowly.
model: cucker-smale
influence: "3*exp(-r^2/0.2)"
noise: 0.08
space:
  lower: [-3, -2]
  upper: [5, 2]
  cells: [80, 40]
  boundary: [open, periodic]
  solid: "0.6 - hypot(x, y)"
velocity: {cells: [28, 28]}
inflow:
  - {side: x-lower, density: "tanh(t)", velocity: [1, 0], temperature: 0.05}
time: {end: 12}
output: {every: 2}
