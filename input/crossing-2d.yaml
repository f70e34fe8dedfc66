# Can cold flocks pass through each other?
#
# These three meet at a thousand times their thermal speed. No single velocity grid could hold them,
# so each is given a frame of its own. They slow each other as they cross, and go on.
model: cucker-smale
influence: "0.2/(1 + r^2)"
space: {lower: [-4, -4], upper: [4, 4], cells: [80, 80], boundary: open}
velocity: {cells: [16, 16]}
initial:
  maxwellians:
    - {density: "exp(-(x^2 + (y - 2)^2)/0.3)", velocity: [0, -1], temperature: 1.0e-6}
    - {density: "0.8*exp(-((x + 1.8)^2 + (y + 1)^2)/0.3)", velocity: [1, 0.6], temperature: 1.0e-6}
    - {density: "0.8*exp(-((x - 1.8)^2 + (y + 1)^2)/0.3)", velocity: [-1, 0.6], temperature: 1.0e-6}
time: {end: 5}
output: {every: 0.25}
