# Where do two flocks go after they collide in the plane?
#
# They cross, and leave side by side with the velocity of their centre of mass, (0.2, 0.5): the
# Cucker-Smale model conserves momentum. The box follows them. Try kinflock-plot --animate.
model: cucker-smale
influence: "(1 + r^2)^(-0.25)"
space: {lower: [-4.5, -2.6], upper: [3.5, 2.6], cells: [72, 48], boundary: open}
velocity: {cells: [40, 24]}
initial:
  maxwellians:
    - {density: "0.36*exp(-((x + 1)^2 + (y - 0.2)^2)/0.2)/(0.2*pi)", velocity: [1, 0.5], temperature: 0.03}
    - {density: "0.24*exp(-((x - 1)^2 + (y + 0.3)^2)/0.2)/(0.2*pi)", velocity: [-1, 0.5], temperature: 0.03}
time: {end: 10}
output: {every: 0.5}
