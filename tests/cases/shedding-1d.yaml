# A flock is compressed until it is far colder than the few who have left its range.
model: cucker-smale
influence: "2*max(0, 1 - r)"
space: {lower: [-11], upper: [5], cells: [200], boundary: open}
initial:
  maxwellians:
    - {density: "exp(-(x - 1.2)^2/0.405)", velocity: ["-0.3 - 0.8*tanh(x - 1.2)"], temperature: 0.0146}
    - {density: "0.6*exp(-(x - 0.4)^2/0.218)", velocity: [-1.1], temperature: 0.0496}
time: {end: 8}
output: {times: [2, 4, 8]}
