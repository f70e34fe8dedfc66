# Alignment is a hundred times faster than transport, and noise keeps the flock warm.
model: cucker-smale
influence: "100*exp(-r^2/0.05)"
noise: "0.04*rate"
space: {lower: [0], upper: [4], cells: [96], boundary: periodic}
velocity: {cells: [32]}
initial:
  maxwellians:
    - {density: "1 + 0.4*cos(pi*x/2)", velocity: ["0.2 + 0.3*sin(pi*x/2)"], temperature: 0.06}
time: {end: 1.5}
output: {times: [0.05, 0.5, 1.5]}
