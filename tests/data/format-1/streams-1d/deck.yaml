# Two Maxwellians in one frame, which velocity.streams: auto would now part.
model: cucker-smale
influence: "2/(1 + r^2)"
space: {lower: [-3], upper: [3], cells: [32], boundary: open}
velocity: {cells: [64]}
initial:
  maxwellians:
    - {density: "exp(-(x + 0.5)^2/0.4)", velocity: [0.6], temperature: 0.02}
    - {density: "0.6*exp(-(x - 0.5)^2/0.4)", velocity: [-0.4], temperature: 0.03}
time: {end: 2}
