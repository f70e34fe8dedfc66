# A small, fast, cold flock runs through a warm one fifty times its mass.
model: cucker-smale
influence: "(1 + r^2)^(-0.4)"
space: {lower: [-6], upper: [6], cells: [256], boundary: open}
velocity: {cells: [128]}
initial:
  maxwellians:
    - {density: "exp(-x^2/0.5)/sqrt(0.5*pi)", velocity: [0], temperature: 0.1}
    - {density: "0.02*exp(-(x + 2)^2/0.08)/sqrt(0.08*pi)", velocity: [3], temperature: 0.01}
time: {end: 8}
output: {times: [1, 3, 8]}
