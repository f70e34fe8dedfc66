# The paper's scheme on a stretched mesh.
model: motsch-tadmor
influence: "1/(1 + r^2)"
scheme: rey-tan
rey_tan: {stretch: "1 + 0.3*cos(2*pi*x)"}
space: {lower: [0], upper: [1], cells: [16], boundary: periodic}
velocity: {cells: [33]}
initial:
  maxwellians:
    - {density: "1 + 0.3*cos(2*pi*x)", velocity: ["0.2 + 0.02*sin(2*pi*x)"], temperature: 0.002}
time: {end: 1, step: 0.02}
