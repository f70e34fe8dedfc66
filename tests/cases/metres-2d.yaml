# 400 birds, in metres and seconds, far from the origin: a turning flock at 12 m/s.
model: cucker-smale
influence: "0.003/sqrt(1 + (r/10)^2)"
space: {lower: [940, 450], upper: [1060, 550], cells: [56, 48], boundary: open}
velocity: {cells: [24, 24]}
initial:
  maxwellians:
    - density: "400/(2*pi*9*6)*exp(-(x - 1000)^2/162 - (y - 500)^2/72)"
      velocity: ["12 - 1.5*tanh((y - 500)/10)", "3 + 1.5*tanh((x - 1000)/15)"]
      temperature: 0.64
time: {end: 12}
output: {times: [2, 6, 12]}
