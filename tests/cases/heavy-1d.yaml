# A mass of 1000. Neighbours align within 0.01, and the long wave takes a hundred times as long.
model: cucker-smale
influence: "exp(-r^2/0.002)"
space: {lower: [0], upper: [1], cells: [128], boundary: periodic}
velocity: {cells: [48]}
initial:
  maxwellians:
    - {density: "1000*(1 + 0.4*cos(2*pi*x))", velocity: ["0.2*sin(2*pi*x) + 0.1*cos(4*pi*x)"], temperature: 0.25}
time: {end: 2}
output: {times: [0.02, 0.5, 2]}
