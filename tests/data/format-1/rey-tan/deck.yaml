# The paper's scheme, whose density is a part of the state. It has warned before it was stopped.
model: motsch-tadmor
influence: "1/(1 + r^2)"
scheme: rey-tan
space: {lower: [0], upper: [1], cells: [16], boundary: periodic}
velocity: {cells: [33]}
initial:
  maxwellians:
    - {density: "1 + 0.3*cos(2*pi*x)", velocity: ["0.2 + 0.02*sin(2*pi*x)"], temperature: 0.002}
time: {end: 1, step: 0.02}
