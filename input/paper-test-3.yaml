# Rey and Tan's Test 3, with their scheme on their grid: a box in phase space, aligning at all
# distances. The scheme divides by the density, so a thin background fills the vacuum.
# Streams cross here, which this scheme gets wrong, and the run warns of it: see docs/paper.md.
model: cucker-smale
influence: "(1 + r)^(-0.5)"
scheme: rey-tan
rey_tan: {f5: centred}
space: {lower: [-0.5], upper: [0.5], cells: [75], boundary: periodic}
velocity: {cells: [75], half_width: [10]}
initial:
  f: "(abs(x) <= 0.25) * (abs(vx) <= 2)"
  velocity_lower: [-2.5]
  velocity_upper: [2.5]
  background: 0.01
time: {end: 15}
output: {times: [1, 2, 15]}
