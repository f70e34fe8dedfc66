# rattler-build reads this beside the recipe. The package runs on any glibc from this one on.
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
