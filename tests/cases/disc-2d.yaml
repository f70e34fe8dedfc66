# Everyone within a fixed distance counts equally, and nobody beyond it: phi jumps on a circle.
model: cucker-smale
influence: "6*(r <= 0.25)"
space: {lower: [0, 0], upper: [1, 1], cells: [40, 40], boundary: periodic}
velocity: {cells: [24, 24]}
initial:
  maxwellians:
    - density: "1 + 0.5*sin(2*pi*x)*cos(2*pi*y)"
      velocity: ["0.1*sin(2*pi*y)", "0.05*cos(2*pi*(x + y))"]
      temperature: 0.01
time: {end: 5}
output: {times: [1, 5]}
