// Total variation by projected gradient steps on its dual p. The denoised image is target + div p.
#pragma once

#include "propagation/line_fft.hpp"
#include "simd/elementary.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
PHASEPROX_INLINE Pack<T> denoised(const ObjectMemory<T>& memory, Index channel, Index at) {
  const T* across = memory.dual + 2 * channel * memory.stride + at;
  const T* down = across + memory.stride;
  return load(memory.target + channel * memory.stride + at) + (load(across) - load(across - 1)) +
         (load(down) - load(down - memory.pitch));
}

// The channels share one gradient norm, so an edge in one makes an edge cheap in the other.
template <int Channels, class T>
void dual_step(T radius, T rate, const ObjectMemory<T> memory, Index first, Index last,
               const Scratch<T>& scratch) {
  const Index channel_pitch = 2 * scratch.pitch;
  T* here = reals(line_of(scratch, 0));
  T* below = reals(line_of(scratch, Channels));
  const auto fill = [&](T* lines, Index row) PHASEPROX_LAMBDA {
    for (Index c = 0; c < Channels; ++c) {
      for (Index i = 0; i < memory.cols; i += lanes<T>) {
        store(lines + c * channel_pitch + i, denoised(memory, c, row * memory.pitch + i));
      }
      T* end = lines + c * channel_pitch + memory.cols;
      store(end, Pack<T>(end[-1]));  // no gradient across the right edge
    }
  };
  fill(here, first);
  for (Index row = first; row < last; ++row) {
    const bool bottom = row + 1 == memory.rows;
    if (!bottom) fill(below, row + 1);
    const T* next = bottom ? here : below;
    for_packs<T>(memory.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
      T* dual = memory.dual + row * memory.pitch + i;
      Pack<T> p[2 * Channels];
      Pack<T> square = tiny<T>;
#pragma GCC unroll 4
      for (Index k = 0; k < Index{2} * Channels; ++k) {
        const Index at = k / 2 * channel_pitch + i;
        const Pack<T> gradient = load(k % 2 == 0 ? here + at + 1 : next + at) - load(here + at);
        p[k] = load(dual + k * memory.stride) + gradient * rate;
        square = square + p[k] * p[k];
      }
      const Pack<T> factor = min(rsqrt(square) * radius, 1);
#pragma GCC unroll 4
      for (Index k = 0; k < Index{2} * Channels; ++k)
        store(dual + k * memory.stride, p[k] * factor, n);
    });
    T* const done = here;
    here = below;
    below = done;
  }
}

// Takes all the steps on one band of rows while it is in cache. It reads the rows next to the band,
// so neighbouring bands must not run at the same time.
template <class T>
void denoise_band(const ObjectPrior& prior, const ObjectMemory<T>& memory, Index first, Index last,
                  const Scratch<T>& scratch) {
  // A Chebyshev cycle: the last step alone would be unstable, as any over 1/4 is, but the three
  // together damp every frequency, and go as far as four equal ones.
  constexpr double rates[] = {0.13, 0.22, 0.5};
  const auto radius = static_cast<T>(prior.variation);
  for (const double rate : rates) {
    if (prior.coordinates == Coordinates::cartesian) {
      dual_step<2>(radius, static_cast<T>(rate), memory, first, last, scratch);
    } else {
      dual_step<1>(radius, static_cast<T>(rate), memory, first, last, scratch);
    }
  }
}

}  // namespace phaseprox::PHASEPROX_ISA
