# Can a few leaders steer a herd?
#
# The leaders, a tenth of its mass, are driven round a bend and ignore the herd. The herd is drawn to
# them and aligns with them, and so follows.
model: cucker-smale
influence: "2/(1 + r^2)"
noise: 0.04
space: {lower: [-3, -2.5], upper: [5, 5], cells: [60, 56], boundary: open, moving: false}
velocity: {cells: [18, 18]}
species:
  - name: herd
    initial:
      maxwellians: [{density: "exp(-((x + 0.5)^2 + y^2)/0.5)/(0.5*pi)", temperature: 0.01}]
    feels:
      leaders: {influence: "20/(1 + r^2/4)", pair_potential: "0.5*r^2"}
  - name: leaders
    noise: 0.004
    forces: {drag: 2, field: ["cos(t/4)", "sin(t/4)"]}
    initial:
      maxwellians:
        - {density: "0.1*exp(-((x - 0.5)^2 + y^2)/0.2)/(0.2*pi)", velocity: [0.5, 0], temperature: 0.002}
    feels:
      herd: {influence: 0}
time: {end: 8}
output: {every: 0.5}
