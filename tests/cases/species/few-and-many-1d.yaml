# One species is a billion times lighter than the other, and each moves the other.
model: cucker-smale
influence: "exp(-r^2/0.5)"
noise: 0.04
space: {lower: [0], upper: [6], cells: [96], boundary: periodic}
velocity: {cells: [48]}
species:
  - name: many
    initial:
      maxwellians: [{density: "0.6 + 0.4*cos(pi*x/3)", velocity: [-0.2], temperature: 0.05}]
    feels:
      few: {influence: "5e8*exp(-r^2)", pair_potential: "3e8*exp(-r^2/0.5)"}
  - name: few
    forces: {propulsion: 0.6}
    initial:
      maxwellians: [{density: "1e-9*exp(3*sin(pi*x/3) - 3)", velocity: [0.8], temperature: 0.03}]
    feels:
      many: {influence: "0.2*exp(-r^2)", pair_potential: "-0.2*exp(-r^2)"}
time: {end: 4}
output: {times: [1, 2, 4]}
