// From a complex object to the real coordinates of its prior, and back with bounds and support.
#pragma once

#include "priors/total_variation.hpp"

namespace phaseprox::PHASEPROX_ISA {

// The mean of the last phase over 3 x 3 pixels. A patch that has slipped by a whole turn fits the
// data as well as before and would stay for good; the branch nearest to this mean wears it away.
template <class T>
PHASEPROX_INLINE Pack<T> local_phase(const ObjectMemory<T>& memory, Index row, Index col) {
  const T* middle = memory.phase + row * memory.pitch + col;
  const T* lines[] = {row > 0 ? middle - memory.pitch : middle, middle,
                      row + 1 < memory.rows ? middle + memory.pitch : middle};
  Pack<T> total = 0;
#pragma GCC unroll 3
  for (const T* line : lines) total = total + (load(line - 1) + load(line) + load(line + 1));
  return total * (1.0 / 9);
}

template <class T>
void to_coordinates(const ObjectPrior& whole_prior, const ObjectMemory<T>& memory, Index row,
                    const std::complex<T>* in) {
  const ObjectPrior prior = whole_prior;
  T* target = memory.target + row * memory.pitch;
  for_packs<T>(memory.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Complex<T> x = load_complex(in + i, n);
    if (prior.coordinates == Coordinates::cartesian) store(target + memory.stride + i, x.im);
    if (prior.coordinates == Coordinates::cartesian || prior.coordinates == Coordinates::real) {
      store(target + i, x.re);
      return;
    }
    const Pack<T> turns = turns_of(x);
    const Pack<T> last = local_phase(memory, row, i) * (0.5 / pi);
    Pack<T> phase = (turns + nearest(last - turns)) * (2 * pi);
    if (prior.coordinates == Coordinates::homogeneous && prior.absorption != 0) {
      // The nearest point of the line log(amplitude / level) = absorption phase.
      const Pack<T> level = prior.level * prior.level;
      const Pack<T> attenuation = log_ratio(max(norm(x), level * 1e-12), level) * 0.5;
      phase = (phase + attenuation * prior.absorption) *
              (1 / (1 + prior.absorption * prior.absorption));
    }
    store(target + i, phase);
  });
}

template <class T>
void from_coordinates(const ObjectPrior& whole_prior, const ObjectMemory<T>& whole_memory,
                      Index row, const std::complex<T>* in, const std::uint8_t* support,
                      std::complex<T>* out) {
  const ObjectPrior prior = whole_prior;
  const ObjectMemory<T> memory = whole_memory;
  const bool bounded = prior.min_amplitude > 0 || prior.max_amplitude < huge<double>;
  const auto amplitude_in_bounds = [&](Pack<T> amplitude) PHASEPROX_LAMBDA {
    return min(max(amplitude, prior.min_amplitude), prior.max_amplitude);
  };
  for_packs<T>(memory.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Index at = row * memory.pitch + i;
    Complex<T> x{denoised(memory, 0, at), 0};
    if (prior.coordinates == Coordinates::cartesian) {
      x.im = denoised(memory, 1, at);
      if (bounded) {
        const Pack<T> amplitude = sqrt(norm(x));
        const Pack<T> wanted = amplitude_in_bounds(amplitude);
        x = {select(amplitude > 0, x.re * (wanted / amplitude), wanted),
             select<T>(amplitude > 0, x.im * (wanted / amplitude), 0)};
      }
    } else if (prior.coordinates == Coordinates::real) {
      x.re = amplitude_in_bounds(x.re);
    } else {
      const Pack<T> phase = min(max(x.re, prior.min_phase), prior.max_phase);
      store(memory.phase + at, phase, n);
      x = phasor(phase * (0.5 / pi));
      if (prior.coordinates == Coordinates::polar) {
        x = x * amplitude_in_bounds((load_complex(in + i, n) * conj(x)).re);
      } else {
        x = x * amplitude_in_bounds(exp(phase * prior.absorption) * prior.level);
      }
    }
    if (support != nullptr) {
      const Mask<T> inside = load_mask<T>(support + i, n);
      const double* outside = reals(&prior.outside);
      x = {select<T>(inside, x.re, outside[0]), select<T>(inside, x.im, outside[1])};
    }
    store_complex(out + i, x, n);
  });
}

}  // namespace phaseprox::PHASEPROX_ISA
