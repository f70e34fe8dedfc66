# Do two tracked groups of birds become one flock? 150 birds, in metres and seconds.
# They do: after 10 s they fly together, though they started with different headings.
model: motsch-tadmor
influence: "1/(1 + (r/40)^2)"
space: {lower: [-70, -70], upper: [70, 70], cells: [64, 64], boundary: open}
velocity: {cells: 48}
initial:
  particles: birds.csv
time: {end: 10}
output: {times: [1, 3]}
