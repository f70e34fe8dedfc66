# Does a crowd that has only just ordered stay uniform?
#
# No: a denser patch aligns better, and sweeps up the crowd ahead. The flock breaks into bands, which
# travel through a disordered gas. Nothing varies along y, so one cell is enough there.
motion: constant-speed
model: motsch-tadmor
influence: "exp(-r^2/0.5)"
strength: "2*rho/(1 + rho)"
noise: 0.48
space: {lower: [0, 0], upper: [100, 6], cells: [384, 1], boundary: periodic}
velocity: {cells: 24}
initial: {f: "(1 + 0.5*cos(theta))/(2*pi)", perturbation: 0.4}
time: {end: 400}
output: {every: 2, distribution: true, diagnostics_every: 50}
