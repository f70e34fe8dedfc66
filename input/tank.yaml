# What does a school do in a round tank?
#
# Each fish rebounds from the glass, but alignment takes out the rebound. So the school turns, and
# goes round.
model: motsch-tadmor
influence: "exp(-r^2)"
noise: 0.15
forces: {propulsion: 1, speed: 1}
space: {lower: [-2.1, -2.1], upper: [2.1, 2.1], cells: [56, 56], boundary: wall, solid: "hypot(x, y) - 2"}
velocity: {cells: [28, 28]}
initial:
  maxwellians:
    - {density: "exp(-(x^2 + (y + 1)^2)/0.4)", velocity: [0.8, 0], temperature: 0.1}
time: {end: 9}
output: {every: 1}
