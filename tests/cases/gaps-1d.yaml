# Motsch-Tadmor with true vacuum between three groups, and stretches where nobody is in range.
model: motsch-tadmor
influence: "max(0, 1 - r)"
space: {lower: [-6], upper: [6], cells: [256], boundary: periodic}
velocity: {cells: [96]}
initial:
  maxwellians:
    - {density: "max(0, 1 - (x + 3)^2/0.36)^2", velocity: [0.6], temperature: 0.01}
    - {density: "0.2*max(0, 1 - (x + 0.5)^2/0.25)^2", velocity: [-0.2], temperature: 0.02}
    - {density: "0.5*max(0, 1 - (x - 4)^2/0.64)^2", velocity: ["0.1*(4 - x)"], temperature: 0.005}
time: {end: 6}
output: {times: [1, 3, 6]}
