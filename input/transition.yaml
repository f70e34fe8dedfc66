# How much noise does it take to break up a flock?
#
# A uniform crowd of self-propelled individuals moves as one below noise=0.3544, and not above it.
# At 0.2 its mean speed is 0.767. Sweep the noise, and give the runs' folder to kinflock-plot.
model: motsch-tadmor
influence: 1
noise: 0.2
forces: {propulsion: 2, speed: 1}
transport: false
space: {lower: [0, 0], upper: [1, 1], cells: [3, 3], boundary: periodic}
velocity: {cells: [32, 32]}
initial:
  maxwellians:
    - {density: 1, velocity: [0.7, 0], temperature: 0.05}
time: {end: 200}
output: {diagnostics_every: 50}
