// Transforms of single lines, through the plans that the caller supplies.
#pragma once

#include <cstring>

#include "runtime/kernel_table.hpp"
#include "simd/shuffle.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
PHASEPROX_INLINE T* row_of(const View<T>& view, Index row) {
  return view.values + row * view.pitch;
}

// Lines are counted from the first that the transforms do not use.
template <class T>
PHASEPROX_INLINE std::complex<T>* line_of(const Scratch<T>& scratch, Index line) {
  return scratch.values + (transform_lines + line) * scratch.pitch;
}

template <class T>
PHASEPROX_INLINE void copy_line(const std::complex<T>* from, std::complex<T>* to, Index count) {
  std::memcpy(reals(to), reals(from), static_cast<std::size_t>(count) * sizeof(*to));
}

// Bluestein's algorithm: a transform of any length as a convolution with a chirp. The inverse
// transform is the conjugate of the transform of the conjugate.
template <bool Inverse, class T>
void convolve_chirp(const LineFft<T>& fft, const std::complex<T>* in, std::complex<T>* out,
                    Index length, const Scratch<T>& scratch) {
  std::complex<T>* signal = scratch.values;
  std::complex<T>* spectrum = scratch.values + scratch.pitch;
  const auto mirror = [](Complex<T> x) PHASEPROX_LAMBDA { return Inverse ? conj(x) : x; };
  for_packs<T>(length, [&](Index i, auto n) PHASEPROX_LAMBDA {
    store_complex(signal + i, mirror(load_complex(in + i, n)) * load_complex(fft.chirp + i, n), n);
  });
  std::memset(reals(signal + length), 0,
              static_cast<std::size_t>(fft.padded - length) * sizeof(*signal));
  fft.forward.execute(fft.forward.plan, signal, spectrum);
  for_packs<T>(fft.padded, [&](Index i, auto n) PHASEPROX_LAMBDA {
    store_complex(spectrum + i, load_complex(spectrum + i, n) * load_complex(fft.response + i, n),
                  n);
  });
  fft.backward.execute(fft.backward.plan, spectrum, signal);
  for_packs<T>(length, [&](Index i, auto n) PHASEPROX_LAMBDA {
    store_complex(out + i, mirror(load_complex(signal + i, n) * load_complex(fft.chirp + i, n)), n);
  });
}

template <bool Inverse, class T>
PHASEPROX_INLINE void transform(const LineFft<T>& fft, std::complex<T>* in, std::complex<T>* out,
                                Index length, const Scratch<T>& scratch) {
  const Transform& plan = Inverse ? fft.backward : fft.forward;
  if (plan.execute == nullptr) {
    copy_line(in, out, length);
  } else if (fft.chirp != nullptr) {
    convolve_chirp<Inverse>(fft, in, out, length, scratch);
  } else {
    plan.execute(plan.plan, in, out);
  }
}

constexpr bool to_frequency = false;
constexpr bool to_space = true;

}  // namespace phaseprox::PHASEPROX_ISA
