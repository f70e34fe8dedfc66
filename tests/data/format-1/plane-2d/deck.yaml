# A cold, drifting flock in a local frame, with another size along every axis.
model: motsch-tadmor
influence: "1 + exp(-r^2/0.1)"
space: {lower: [-0.5, 1], upper: [0.5, 3], cells: [7, 6], boundary: periodic}
velocity: {cells: [13, 14]}
initial:
  maxwellians:
    - density: "1 + 0.2*sin(2*pi*x) + 0.1*cos(pi*y)"
      velocity: ["0.3 + 0.03*sin(pi*y)", "-0.1 + 0.02*cos(2*pi*x)"]
      temperature: 0.0001
time: {end: 2, step: 0.1}
output: {distribution: true, diagnostics_every: 2}
