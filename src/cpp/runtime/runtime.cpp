#include "phaseprox/runtime.hpp"

#include <array>
#include <atomic>
#include <cstdlib>
#include <stdexcept>
#include <string>

#ifdef _OPENMP
#include <omp.h>
#endif
#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#define PHASEPROX_CAN_FORK
#endif

#include "runtime/kernel_table.hpp"

namespace phaseprox {
namespace {

struct Level {
  const char* name;
  const KernelSet* kernels;  // null where this build or this CPU lacks the level
};

std::array<Level, 3> levels() {
  std::array<Level, 3> all{{{"baseline", &baseline::kernel_set}, {"avx2", {}}, {"avx512", {}}}};
#ifdef PHASEPROX_X86_LEVELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    all[1].kernels = &avx2::kernel_set;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
      all[2].kernels = &avx512::kernel_set;
    }
  }
#endif
  return all;
}

Level choose_level() {
  const char* setting = std::getenv("PHASEPROX_SIMD");
  const std::string cap = setting == nullptr || *setting == '\0' ? "avx512" : setting;
  Level best{"baseline", &baseline::kernel_set};
  for (const Level& level : levels()) {
    if (level.kernels != nullptr) best = level;
    if (cap == level.name) return best;
  }
  throw std::invalid_argument("PHASEPROX_SIMD is '" + cap + "'; expected baseline, avx2 or avx512");
}

const Level& level() {
  static const Level chosen = choose_level();
  return chosen;
}

std::atomic<bool> forked{false};

#ifdef PHASEPROX_CAN_FORK
// At load time: the parent may use OpenMP through another library and never call this one.
[[gnu::constructor]] void watch_forks() {
  pthread_atfork(nullptr, nullptr, [] { forked = true; });
}
#endif

}  // namespace

const char* simd_level() { return level().name; }

template <>
const Kernels<float>& kernels<float>() {
  return level().kernels->single;
}

template <>
const Kernels<double>& kernels<double>() {
  return level().kernels->twice;
}

const NoiseModel& noise_model(Noise noise) {
  for (const NoiseModel& model : *level().kernels->noise_models) {
    if (model.facts.noise == noise) return model;
  }
  throw std::invalid_argument("noise is " + std::to_string(static_cast<int>(noise)) +
                              "; expected an enumerator of Noise");
}

Noise noise_named(std::string_view name) {
  std::string known;
  for (const NoiseModel& model : *baseline::kernel_set.noise_models) {
    if (name == model.facts.name) return model.facts.noise;
    known.append(known.empty() ? "" : ", ").append(model.facts.name);
  }
  throw std::invalid_argument("noise is '" + std::string(name) + "'; expected one of " + known);
}

bool has_openmp() {
#ifdef _OPENMP
  return true;
#else
  return false;
#endif
}

int usable_threads(int threads) {
  if (threads < 0) {
    throw std::invalid_argument("threads is " + std::to_string(threads) + "; expected 0 or more");
  }
#ifdef _OPENMP
  if (threads == 0) threads = omp_get_max_threads();
#endif
  return forked || !has_openmp() ? 1 : threads;
}

}  // namespace phaseprox
