# What does a flock do when it meets a wall?
#
# Those that rebound align with those still arriving, so their motion across the corridor cancels. The
# flock does not bounce as each of its members would: it turns, and runs along the wall.
model: motsch-tadmor
influence: "exp(-r^2/0.3)"
noise: 0.06
forces: {propulsion: 1, speed: 1}
space: {lower: [0, 0], upper: [9, 3], cells: [72, 30], boundary: [periodic, wall], moving: false}
velocity: {cells: [34, 34]}
initial:
  maxwellians:
    - {density: "0.005 + exp(-((x - 1.5)^2 + (y - 1.2)^2)/0.4)", velocity: [0.7, 0.6], temperature: 0.05}
time: {end: 7}
output: {every: 0.25}
