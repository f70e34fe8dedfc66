# A warm flock with sharp edges aligns so fast that the variance soon lies in its fringe.
model: cucker-smale
influence: "5*exp(-r)"
space: {lower: [-8], upper: [8], cells: [768], boundary: open}
velocity: {cells: [128]}
initial:
  maxwellians: [{density: "abs(x) < 1.25", temperature: 0.9}]
time: {end: 1}
output: {times: [0.5, 1]}
