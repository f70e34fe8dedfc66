# In metres and seconds: 5,000 birds on a ring of 2 km, under every term.
model: cucker-smale
influence: "4e-5*exp(-(r/150)^2)"
noise: 0.3
forces: {propulsion: 0.02, speed: 12, drag: 0.004, potential: "6*cos(pi*x/1000)", pair_potential: "0.01*exp(-(r/100)^2)"}
space: {lower: [0], upper: [2000], cells: [128], boundary: periodic}
velocity: {cells: [48]}
initial:
  maxwellians:
    - {density: "2.5 + 1.5*cos(pi*x/1000)", velocity: ["6 + 3*sin(pi*x/1000)"], temperature: 9}
time: {end: 150}
output: {times: [30, 80, 150]}
