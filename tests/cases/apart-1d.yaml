# Two groups part for good. Each collapses to its own velocity, and the variance stays.
model: cucker-smale
influence: "(1 + r^2)^(-2)"
space: {lower: [-12], upper: [12], cells: [256], boundary: open}
velocity: {cells: [64]}
initial:
  maxwellians:
    - {density: "exp(-(x + 1.5)^2/0.3)", velocity: [-0.5], temperature: 0.02}
    - {density: "0.8*exp(-(x - 1.5)^2/0.3)", velocity: [0.5], temperature: 0.01}
time: {end: 10}
output: {times: [1, 4, 10]}
