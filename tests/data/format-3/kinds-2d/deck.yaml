# One species of each kind, with a solid, an inflow and an exit.
model: cucker-smale
influence: "exp(-r^2)"
noise: 0.3
space:
  lower: [0, 0]
  upper: [4, 3]
  cells: [12, 9]
  boundary: [[open, exit], periodic]
  solid: "0.6 - hypot(x - 2.5, y - 1.5)"
velocity: {cells: [12, 12]}
species:
  - name: nodes
    initial: {maxwellians: [{density: 0.2, temperature: 0.3}]}
    forces: {drag: "0.5 + rho"}
  - name: headings
    motion: constant-speed
    initial: {f: "0.05*exp(cos(theta))"}
    inflow: [{side: x-lower, density: 0.3, velocity: [1, 0], temperature: 0.5}]
  - name: individuals
    method: individuals
    individuals: {count: 100, sampling: random}
    initial: {maxwellians: [{density: 0.1, velocity: [0.5, 0], temperature: 0.1}]}
    inflow: [{side: x-lower, density: 0.1, velocity: [1, 0], temperature: 0.1}]
time: {end: 0.2, step: 0.025}
output: {distribution: true}
