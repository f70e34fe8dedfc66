# Two flocks out of each other's range turn cold, then meet near t = 8 and merge.
model: cucker-smale
influence: "max(0, 1 - r^2/4)^2"
space: {lower: [-8], upper: [8], cells: [256], boundary: open}
velocity: {cells: [96]}
initial:
  maxwellians:
    - {density: "exp(-(x + 5)^2/0.2)", velocity: [0.5], temperature: 0.01}
    - {density: "0.7*exp(-(x - 4.5)^2/0.2)", velocity: [-0.5], temperature: 0.01}
time: {end: 16}
output: {times: [6, 10, 16]}
