# The files beside this deck are its run stopped by time.max_steps=3, as format 1 stores it.
# With phi = 1 and unit mass, the variance of velocity is 0.01 exp(-2 t).
model: cucker-smale
influence: 1
space: {lower: [0], upper: [1], cells: [16], boundary: periodic}
velocity: {cells: [24]}
initial:
  maxwellians:
    - {density: "1 + 0.5*cos(2*pi*x)", velocity: [0.2], temperature: 0.01}
time: {end: 1, step: 0.05}
