# Three cold flocks pass through one another.
model: cucker-smale
influence: "0.4*(1 + r^2)^(-0.5)"
space: {lower: [-6], upper: [6], cells: [256], boundary: open}
velocity: {cells: [24]}
initial:
  maxwellians:
    - {density: "exp(-(x + 1.5)^2/0.2)", velocity: [1.5], temperature: 1.0e-6}
    - {density: "0.5*exp(-x^2/0.3)", velocity: [0.1], temperature: 1.0e-4}
    - {density: "0.7*exp(-(x - 1.5)^2/0.2)", velocity: [-1.4], temperature: 1.0e-8}
time: {end: 3}
output: {times: [0.5, 1.2, 3]}
