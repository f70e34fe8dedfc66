# Two cold streams fill a ring, and go round it in opposite directions.
model: cucker-smale
influence: "0.4*exp(-r^2/0.3)"
space: {lower: [0], upper: [3], cells: [128], boundary: periodic}
velocity: {cells: [24]}
initial:
  maxwellians:
    - {density: "1 + 0.6*cos(2*pi*x/3)", velocity: ["1 + 0.05*sin(2*pi*x/3)"], temperature: 1.0e-6}
    - {density: "exp(2*sin(2*pi*x/3) - 2)", velocity: [-1.2], temperature: 1.0e-6}
time: {end: 4}
output: {times: [1, 2, 4]}
