# Does a spinning flock keep spinning?
#
# No. Alignment conserves momentum but not angular momentum: this cigar turns a little about z,
# swells, and then flies on as a rigid body, its variance of velocity falling at a rate near 1.6.
model: cucker-smale
influence: "(1 + r^2)^(-0.25)"
space: {lower: [-2.5, -1.9, -1.5], upper: [2.5, 1.9, 1.5], cells: [28, 28, 24], boundary: open}
velocity: {cells: [14, 14, 14]}
initial:
  maxwellians:
    - density: "exp(-x^2/0.5 - y^2/0.18 - z^2/0.18)/(0.045*(2*pi)^1.5)"
      velocity: ["1 - 0.25*y", "0.25*x", 0]
      temperature: 0.005
time: {end: 3}
output: {times: [1]}
