# Can a crowd gather with neither attraction nor alignment?
#
# Yes, if it slows down where it is dense: individuals linger where they are slow. Faint ripples
# grow into jams that stand still in a thin, fast gas, and the jams then merge.
motion: constant-speed
model: none
noise: 1
diffusion: 0.05
forces: {speed: "2*(1 - rho)"}
space: {lower: [0, 0], upper: [10, 10], cells: [88, 88], boundary: periodic}
velocity: {cells: 16}
initial: {f: "0.58/(2*pi)", perturbation: 0.3}
time: {end: 40}
output: {every: 5, diagnostics_every: 20}
