# Can a small flock near a large one hold itself together?
#
# In the Motsch-Tadmor model it can. Each individual heeds its neighbours however few they are, so
# the small flock cools as fast as the large one: over 300-fold by t = 3.
#
# With  model=cucker-smale  the rate is the mass in range. The large flock still cools 100-fold,
# but the small one, with a fiftieth of its mass, disperses almost as if it did not align at all.
model: motsch-tadmor
influence: "max(0, 1 - r^2/4)^2"
space: {lower: [-4], upper: [8], cells: [256], boundary: open}
velocity: {cells: [128]}
initial:
  maxwellians:
    - {density: "exp(-x^2/0.2)/sqrt(0.2*pi)", velocity: [0], temperature: 0.04}
    - {density: "0.02*exp(-(x - 4.5)^2/0.1)/sqrt(0.1*pi)", velocity: [0], temperature: 0.04}
time: {end: 3}
output: {every: 1}
