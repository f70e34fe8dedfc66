# A long thin box, warm along it and 25 times narrower in velocity across it.
model: cucker-smale
influence: "0.2 + exp(-r^2/0.25)"
space: {lower: [0, 0], upper: [4, 0.5], cells: [64, 16], boundary: periodic}
velocity: {cells: [40, 24]}
initial:
  f: "20*(1 + 0.4*cos(pi*x/2))*exp(-(vx - 0.1*sin(4*pi*y))^2/0.5 - (vy - 0.02*sin(pi*x/2))^2/0.0008)"
  velocity_lower: [-3.2, -0.15]
  velocity_upper: [3.2, 0.15]
time: {end: 6}
output: {times: [1, 3, 6]}
