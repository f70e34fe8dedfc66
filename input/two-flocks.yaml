# What happens when two flocks meet head on?
#
# They pass through each other, since alignment is not a collision, and then slow down until they
# travel together. The variance of velocity falls by a factor of 2e8 by t = 12.
model: cucker-smale
influence: "(1 + r^2)^(-0.25)"      # phi(r): how strongly individuals a distance r apart align
space: {lower: [-4], upper: [4], cells: [192], boundary: open}
velocity: {cells: [128]}            # the solver chooses the range of velocities itself
initial:
  maxwellians:                      # temperature is the variance of velocity
    - {density: "exp(-(x + 1)^2/0.15)", velocity: [1.5], temperature: 0.04}
    - {density: "0.6*exp(-(x - 1)^2/0.1)", velocity: [-1.5], temperature: 0.02}
time: {end: 12}
output: {times: [1, 3]}
