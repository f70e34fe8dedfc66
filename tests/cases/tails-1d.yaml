# Warm flocks align so fast that the variance soon lies in the few who outran them.
model: cucker-smale
influence: "4*exp(-r/2)"
space: {lower: [-18], upper: [18], cells: [384], boundary: open}
velocity: {cells: [96], tail: 1.0e-12}
initial:
  maxwellians:
    - {density: "2*exp(-x^2/0.6)", velocity: [-1], temperature: 0.9}
    - {density: "0.4*exp(-(x - 2)^2/1.8)", velocity: [0.2], temperature: 0.4}
time: {end: 10}
output: {times: [2, 10]}
