#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#include <cstdlib>
#include <string>

#include "phaseprox/runtime.hpp"

int main(int argc, char** argv) {
  constexpr int skipped = 77;
  const char* wanted = std::getenv("PHASEPROX_SIMD");
  if (wanted != nullptr && std::string(wanted) != phaseprox::simd_level()) return skipped;
  return Catch::Session().run(argc, argv);
}
