# All that pip needs to build kinflock and to run it, with MPICH; see docs/install.md.
name: kinflock
channels: [conda-forge]
dependencies:
  - c-compiler
  - cmake
  - ninja
  - pkg-config
  - pip
  - scikit-build-core
  - mpich
  - petsc=*=real_*
  - hdf5=*=mpi_mpich_*
  - fftw
  - muparser
  - yaml
  - zlib
  - h5py
  - matplotlib-base
  - mpi4py
  - numpy
  - pyyaml
  - scipy
