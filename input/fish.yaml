# Where do two filmed shoals go next? A tracker's positions, in centimetres, without velocities.
# Within 4 s they swim side by side, on one heading.
model: motsch-tadmor
influence: "1/(1 + (r/30)^2)"
space: {lower: [0, 0], upper: [100, 100], cells: [48, 48], boundary: open}
velocity: {cells: 48}
initial:
  particles: fish.csv
  columns: {id: fish}
  instant: 250
  frame_rate: 25
  space_bandwidth: 5
time: {end: 4}
output: {times: [1]}
