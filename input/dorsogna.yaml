# Does a swarm mill without any alignment?
#
# The model of D'Orsogna, Chuang, Bertozzi and Chayes. Each individual keeps up its speed, and a
# Morse potential repels it from those nearby and draws it to those further off. From a random start
# they circle an empty core, some one way and some the other.
method: individuals
individuals: {count: 600, sampling: random}
model: none
forces: {propulsion: 1.6, speed: 1.79, pair_potential: "30*(exp(-r/0.5) - exp(-r/2))"}
space: {lower: [-3.5, -3.5], upper: [3.5, 3.5], cells: [32, 32], boundary: open}
initial:
  maxwellians: [{density: "exp(-(x^2 + y^2)/0.8)/(0.8*pi)", temperature: 0.5}]
time: {end: 40}
output: {every: 0.25}
