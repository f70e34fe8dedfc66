# Rey and Tan's Test 2, with their scheme on their grid: a warm flock that aligns only at short
# range. The printed step of 1/1500 breaks the CFL bound, so the step is automatic.
# Streams cross here, which this scheme gets wrong, and the run warns of it: see docs/paper.md.
model: motsch-tadmor
influence: "r <= 0.1"
scheme: rey-tan
space: {lower: [-0.5], upper: [0.5], cells: [75], boundary: periodic}
velocity: {cells: [101], half_width: [15]}
initial:
  maxwellians:
    - density: "0.01 + exp(-x^2/0.02)/sqrt(0.02*pi)"
      velocity: ["5 + sin(2*pi*x)"]
      temperature: 1
time: {end: 5}
output: {times: [0.5, 2.5, 5]}
