# A small flock in a wide box, so that the files hold only a window of cells.
model: cucker-smale
influence: "1/(1 + r^2)"
noise: 0.01
space: {lower: [-12, -9], upper: [12, 9], cells: [48, 36], boundary: open}
velocity: {cells: [8, 8]}
initial:
  maxwellians: [{density: "exp(-((x - 3)^2 + y^2)/0.6)", velocity: [0.5, "0.1*x"], temperature: 0.1}]
time: {end: 0.5, step: 0.0625}
output: {distribution: true}
