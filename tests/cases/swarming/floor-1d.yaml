# A cloud falls on a floor, bounces, and settles under noise and drag.
model: cucker-smale
influence: "0.5*exp(-r^2)"
noise: 0.2
forces: {field: [-1], drag: 0.5}
space: {lower: [0], upper: [5], cells: [192], boundary: wall}
velocity: {cells: [32]}
initial:
  maxwellians:
    - {density: "exp(-(x - 1.5)^2/0.3)", temperature: 0.1}
time: {end: 6}
output: {times: [1, 2, 3, 6]}
