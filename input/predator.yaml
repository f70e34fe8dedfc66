# What does a predator do to a swarm?
#
# The swarm is held as f, and the predator is one individual. The swarm holds together and shuns the
# predator, which is drawn to it. So the predator opens a hole, and the swarm closes behind it.
model: cucker-smale
influence: "1/(1 + r^2)"
space: {lower: [-3.5, -3.5], upper: [3.5, 3.5], cells: [64, 64], boundary: open, moving: false}
velocity: {cells: [20, 20]}
species:
  - name: swarm
    noise: 0.06
    forces: {pair_potential: "0.15*r^2 + 0.8*exp(-r^2)", drag: 1}
    initial:
      maxwellians: [{density: "exp(-(x^2 + y^2)/0.8)/(0.8*pi)", temperature: 0.04}]
    feels:
      predator: {influence: 0, pair_potential: "0.6*exp(-r^2/0.4)"}
  - name: predator
    method: individuals
    forces: {propulsion: 2, speed: 0.5}
    initial:
      points: [{position: [-2.8, -1], velocity: [0.5, 0]}]
    feels:
      swarm: {influence: 0, pair_potential: "0.4*sqrt(0.2 + r^2)"}
      predator: {influence: 0}
time: {end: 12}
output: {every: 0.5}
