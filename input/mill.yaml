# How does a swarm come to mill?
#
# Each individual keeps up its speed, is drawn to the others from afar, and aligns with its
# neighbours. A slight spin grows until all circle an empty core.
model: cucker-smale
influence: "4*exp(-r^2/0.2)"
noise: 0.04
forces: {propulsion: 1, speed: 1, pair_potential: "r^2/2 + 0.5*exp(-r^2/0.3)"}
space: {lower: [-2.3, -2.3], upper: [2.3, 2.3], cells: [48, 48], boundary: open}
velocity: {cells: [36, 36]}
initial:
  maxwellians:
    - {density: "exp(-(x^2 + y^2)/0.4)/(0.4*pi)", velocity: ["-0.5*y", "0.5*x"], temperature: 0.05}
time: {end: 10}
output: {every: 0.5}
