# What does a blind angle do to a swarm that circles a roost?
#
# Each individual aligns with its neighbours and keeps its distance, but heeds only those within 45
# degrees of its heading. A slight spin grows into a mill. With sight.angle=pi they see all round,
# and gather into one or two flocks that each move as a whole.
method: individuals
individuals: {count: 300, sampling: random}
sight: {angle: pi/4}
model: cucker-smale
influence: "3*max(0, 1 - (r/2)^2)^2"
noise: 0.02
forces:
  propulsion: 4
  potential: "(x^2 + y^2)/4"
  pair_potential: "3*max(0, 1 - (r/2.5)^2)^3"
space: {lower: [-4, -4], upper: [4, 4], cells: [32, 32], boundary: wall}
initial:
  maxwellians:
    - {density: "exp(-(x^2 + y^2)/0.7)/(0.7*pi)", velocity: ["-0.4*y", "0.4*x"], temperature: 0.1}
time: {end: 50}
output: {every: 0.5}
