# For rattler-build; see docs/install.md. Reading the version from a file needs --experimental.
context:
  cmake_lists: ${{ load_from_file("../../CMakeLists.txt") }}

package:
  name: kinflock
  version: ${{ (cmake_lists | split("project(kinflock VERSION "))[1] | split(" ") | first }}

source:
  path: ../..

build:
  script:
    - $PYTHON -m pip install . --no-build-isolation --no-deps -v
    - patchelf --force-rpath --set-rpath "$PREFIX/lib" "$PREFIX/bin/kinflock" "$SP_DIR"/kinflock/{kinflock,*.so}
  python:
    version_independent: true
    entry_points: ["kinflock-plot = kinflock.__main__:main"]
  dynamic_linking:
    # The depth of site-packages is not yet known, so the path set above stays absolute.
    binary_relocation: false

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
    - patchelf
    - pkg-config
  host:
    - python
    - pip
    - scikit-build-core
    - mpich
    - petsc * real_*
    - hdf5 * mpi_mpich_*
    - fftw
    - libiconv
    - muparser
    - yaml
    - zlib
  ignore_run_exports:
    from_package: [python]
  run:
    - python >=3.9
    - h5py
    - matplotlib-base
    - numpy
    - pillow
    - pyyaml

tests:
  - script:
      - mpiexec -n 2 kinflock run "$PREFIX/share/kinflock/input/two-flocks.yaml" time.end=0.1 output.directory=out
      - kinflock-plot out

about:
  summary: Parallel solver for kinetic flocking models
