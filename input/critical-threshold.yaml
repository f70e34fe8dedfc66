# Does a cold flow stay a single stream? Only if it is compressed more slowly than it aligns:
# u' >= -(phi * rho) everywhere at t = 0.
#
# Here phi * rho = 1, and the least u' is -0.75. The flow stays single, and the density at x = 0
# rises to 1/(1 - 0.75) = 4.
#
# Change 0.75 to 3, and the flow folds into three streams at t = ln(3/2) = 0.41. Equations for
# density and velocity alone blow up there; the kinetic one goes on, and the flock still aligns.
# Raise the temperature to 0.002 as well, or the fold is finer than this grid.
model: cucker-smale
influence: 1
space: {lower: [-0.5], upper: [0.5], cells: [256], boundary: periodic}
velocity: {cells: [128]}
initial:
  maxwellians:
    - {density: 1, velocity: ["-0.75*sin(2*pi*x)/(2*pi)"], temperature: 0.00001}
time: {end: 10}
output: {times: [0.4, 1.5]}
