"""What every kernel is built from: compilation, SIMD lanes, fast maths, random numbers and small networks."""
