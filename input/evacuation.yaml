# How fast does a crowd leave through a door?
#
# All walk towards the door and keep their distance. The column crossed_x_upper of diagnostics.csv
# counts those who have left.
model: none
noise: 0.7
forces: {drag: 2, field: [1.5, "-tanh(y)"], pair_potential: "0.4*exp(-r^2/0.3)"}
space:
  lower: [-4, -2]
  upper: [2, 2]
  cells: [96, 64]
  boundary: [[wall, exit], wall]
  solid: "min(0.25 - abs(x), abs(y) - 0.5)"
velocity: {cells: [20, 20]}
initial:
  maxwellians:
    - {density: "exp(-((x + 2)/1.1)^4 - (y/1.4)^4)", temperature: 0.35}
time: {end: 6}
output: {every: 1}
