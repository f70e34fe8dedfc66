# Do two parting groups become one flock? It depends on how fast phi decays.
#
# With total mass 1, their relative speed falls by the integral of phi over the gap that opens.
# For phi = 1/(1 + r) that integral has no bound, so they flock: the gap grows from 2 to
# 3e - 1 = 7.2, and stops.
#
# With  'influence=1/(1 + r)^2'  they can shed only 1/3 of their relative speed of 1, and split:
# each group aligns within itself, but the variance of velocity never falls below 1/9.
model: cucker-smale
influence: "1/(1 + r)"
space: {lower: [-16], upper: [16], cells: [512], boundary: open}
velocity: {cells: [96]}
initial:
  maxwellians:
    - {density: "0.5*exp(-(x + 1)^2/0.1)/sqrt(0.1*pi)", velocity: [-0.5], temperature: 0.002}
    - {density: "0.5*exp(-(x - 1)^2/0.1)/sqrt(0.1*pi)", velocity: [0.5], temperature: 0.002}
time: {end: 30}
output: {every: 10}
