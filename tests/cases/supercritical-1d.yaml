# Cold flow, compressed faster than it aligns: it folds into three streams near t = 0.4.
model: cucker-smale
influence: "1/(1 + 4*r^2)"
space: {lower: [-0.5], upper: [0.5], cells: [192], boundary: periodic}
velocity: {cells: [128]}
initial:
  maxwellians:
    - {density: "1 + 0.2*sin(2*pi*x)", velocity: ["-0.5*sin(2*pi*x)"], temperature: 0.0004}
time: {end: 8}
output: {times: [0.3, 1, 8]}
