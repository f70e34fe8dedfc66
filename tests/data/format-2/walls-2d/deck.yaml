# A warm flock over a floor, in a global frame.
model: motsch-tadmor
influence: "1 + exp(-r^2/0.1)"
noise: 0.03
forces: {field: [0.05, -0.01], drag: 0.5}
space: {lower: [0, 0], upper: [1, 1], cells: [7, 6], boundary: [periodic, wall]}
velocity: {cells: [15, 16]}
initial:
  maxwellians:
    - {density: "1 + 0.1*sin(2*pi*x) + 0.1*cos(pi*y)", velocity: [0.2, 0], temperature: 0.02}
time: {end: 0.6, step: 0.05}
output: {diagnostics_every: 2}
