# How much noise does it take to break up a flock at constant speed?
#
# A uniform crowd moves as one while twice the noise is below its density times the integral of the
# influence, here below noise=0.5. At 0.25 its mean speed is 0.831. Near the onset, small errors in time are
# magnified, and steps on one cell cost nothing, so the tolerance is tight.
motion: constant-speed
model: cucker-smale
influence: 1
noise: 0.25
space: {lower: [0, 0], upper: [1, 1], cells: [1, 1], boundary: periodic}
initial: {f: "(1 + cos(theta))/(2*pi)"}
time: {end: 200, tolerance: 1e-9}
output: {diagnostics_every: 50}
