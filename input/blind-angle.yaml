# What does a blind angle do to a flock that circles a roost?
#
# Each individual aligns with its neighbours and keeps its distance, but heeds only those in front.
# Those behind hang back, and nothing holds up those ahead, so the flock draws out into a mill.
# With sight.angle=pi they see all round, and circle the roost in one bunch.
method: individuals
individuals: {count: 300, sampling: random}
sight: {angle: pi/2}
model: cucker-smale
influence: "8*max(0, 1 - (r/1.2)^2)^2"
noise: 0.03
forces:
  propulsion: 4
  potential: "(x^2 + y^2)/4"
  pair_potential: "3*max(0, 1 - (r/2.5)^2)^3"
space: {lower: [-4, -4], upper: [4, 4], cells: [32, 32], boundary: open, moving: false}
initial:
  maxwellians:
    - {density: "exp(-((x - 1.4)^2 + y^2)/0.3)/(0.3*pi)", velocity: [0, 1], temperature: 0.05}
time: {end: 50}
output: {every: 0.5}
