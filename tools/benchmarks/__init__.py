"""The parts of tools/benchmark. docs/performance.md gives their method."""
