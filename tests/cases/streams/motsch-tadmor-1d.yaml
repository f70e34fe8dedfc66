# A small cold flock crosses a large one, and each weighs its neighbours to a sum of 1.
model: motsch-tadmor
influence: "(1 + r^2)^(-1)"
space: {lower: [-5], upper: [5], cells: [256], boundary: open}
velocity: {cells: [24]}
initial:
  maxwellians:
    - {density: "exp(-(x + 0.8)^2/0.3)", velocity: [1.5], temperature: 1.0e-6}
    - {density: "0.3*exp(-(x - 0.8)^2/0.2)", velocity: [-2], temperature: 1.0e-6}
time: {end: 3}
output: {times: [0.5, 1.2, 3]}
