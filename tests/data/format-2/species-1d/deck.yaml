# Two species in three populations, with noise and forces.
parameters: {pull: 2}
model: cucker-smale
influence: "0.5/(1 + r^2)"
space: {lower: [0], upper: [1], cells: [16], boundary: periodic}
velocity: {cells: [24], streams: each}
species:
  - name: herd
    initial:
      maxwellians:
        - {density: "1 + 0.2*cos(2*pi*x)", velocity: [0.3], temperature: 0.0001}
        - {density: "0.5 + 0.1*sin(2*pi*x)", velocity: [-0.2], temperature: 0.0002}
    feels: {leaders: {influence: pull, pair_potential: "0.01*cos(2*pi*r)"}}
  - name: leaders
    noise: 0.002
    forces: {propulsion: 1, speed: 0.5}
    initial:
      maxwellians: [{density: "0.1 + 0.02*sin(2*pi*x)", velocity: [0.4], temperature: 0.002}]
time: {end: 0.5, step: 0.025}
