# Why does a noisy flock travel as a band?
#
# Under Cucker-Smale alignment is stronger where the crowd is denser. A dense patch orders and moves,
# sweeps up the disordered gas ahead of it, and sheds it again behind.
model: cucker-smale
influence: "exp(-r^2/0.8)"
noise: 0.6
forces: {propulsion: 2, speed: 1}
space: {lower: [0], upper: [40], cells: [200], boundary: periodic, moving: false}
velocity: {cells: [64]}
initial:
  maxwellians:
    - {density: "0.3 + 2.5*exp(12*cos(pi*(x - 6)/20) - 12)", velocity: [0.3], temperature: 0.3}
time: {end: 72}
output: {every: 2, diagnostics_every: 50}
