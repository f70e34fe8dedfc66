# A cold start that noise heats.
model: cucker-smale
influence: "exp(-r^2/0.5)"
noise: 0.1
space: {lower: [0], upper: [4], cells: [96], boundary: periodic}
velocity: {cells: [32]}
initial:
  maxwellians:
    - {density: "1 + 0.6*cos(pi*x/2)", velocity: ["0.4*sin(pi*x/2)"], temperature: 2.0e-4}
time: {end: 3}
output: {times: [0.1, 1, 3]}
