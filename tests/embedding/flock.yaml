# flock.c supplies phi and the initial f, so the deck gives only the velocities that f lies within.
model: cucker-smale
space: {lower: [0], upper: [1], cells: [32], boundary: periodic}
velocity: {cells: [48]}
initial: {velocity_lower: [-0.7], velocity_upper: [0.7]}
time: {end: 2}
