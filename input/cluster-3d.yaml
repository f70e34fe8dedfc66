# What does a run of 128^3 x 16^3 cells need?
#
# Its 8.6 billion values take 69 GB, and so does each checkpoint. Before queueing it, ask
#     kinflock check input/cluster-3d.yaml --ranks 512
# and try it small, with  'space.cells=[16, 16, 16]' time.end=2.
# docs/cluster.md has the job scripts.
#
# The flow is a Taylor-Green vortex, which alignment brings to rest.
model: cucker-smale
influence: "0.5 + 4*exp(-r^2/0.03)"
space: {lower: [0, 0, 0], upper: [1, 1, 1], cells: [128, 128, 128], boundary: periodic}
velocity: {cells: [16, 16, 16]}
initial:
  maxwellians:
    - density: 1
      velocity:
        - "0.05*sin(2*pi*x)*cos(2*pi*y)*cos(2*pi*z)"
        - "-0.05*cos(2*pi*x)*sin(2*pi*y)*cos(2*pi*z)"
        - 0
      temperature: 0.0004
time: {end: 6}
output: {every: 1}
checkpoint: {wall_every: "01:00:00", keep: 2}
