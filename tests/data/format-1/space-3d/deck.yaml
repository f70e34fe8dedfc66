# A drifting flock in a global frame, on very few cells.
model: cucker-smale
influence: "1 + exp(-r^2/0.1)"
space: {lower: [0, 0, 0], upper: [1, 1.2, 0.8], cells: [4, 3, 3], boundary: periodic}
velocity: {cells: [8, 9, 8]}
initial:
  maxwellians:
    - density: "1 + 0.1*sin(2*pi*x) + 0.05*cos(2*pi*y/1.2) + 0.02*sin(2*pi*z/0.8)"
      velocity: ["0.2 + 0.01*sin(2*pi*z/0.8)", "0.01*cos(2*pi*x)", -0.1]
      temperature: 0.001
time: {end: 1, step: 0.1}
output: {diagnostics_every: 2}
