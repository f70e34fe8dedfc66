# Warm flocks align so fast that the variance soon lies in the few who outran them.
model: cucker-smale
influence: "5*exp(-r/2)"
space: {lower: [-16], upper: [20], cells: [384], boundary: open}
velocity: {cells: [96], tail: 1.0e-12}
initial:
  maxwellians:
    - {density: "exp(-(x - 0.9)^2/0.192)", velocity: ["-0.2 + 0.2*tanh(x - 0.9)"], temperature: 0.0808}
    - {density: "1.5*exp(-(x + 0.3)^2/0.583)", velocity: [-1.2], temperature: 0.874}
    - {density: "0.3*exp(-(x - 1.6)^2/1.84)", temperature: 0.359}
time: {end: 8}
output: {times: [2, 8]}
