// What the library runs on: the instruction set and the threads.
#pragma once

#include <cstddef>

namespace phaseprox {

using Index = std::ptrdiff_t;

// "baseline", "avx2" or "avx512": the best that the CPU has, chosen at the first call. The
// environment variable PHASEPROX_SIMD caps it; an unknown name there throws std::invalid_argument.
const char* simd_level();

// False in a build without OpenMP, where everything runs on the calling thread.
bool has_openmp();

// How many threads a call with `threads` uses at most; 0 asks for OpenMP's default. The answer is 1
// in a forked child, where GNU OpenMP would wait for ever on threads that were not copied.
int usable_threads(int threads);

}  // namespace phaseprox
