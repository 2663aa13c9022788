// The row pass in the object plane, for planes that are lit differently.
#pragma once

#include "propagation/row_pass.hpp"
#include "simd/prefetch.hpp"

namespace phaseprox::PHASEPROX_ISA {

// The lines that are read next, to be fetched while the present ones are multiplied.
template <class T>
struct NextLines {
  const std::complex<T>* wave;
  const std::complex<T>* illumination;

  NextLines(const LitWave<T>& term, Index row)
      : wave(row_of(term.wave, row)),
        illumination(term.illumination.values ? row_of(term.illumination, row) : wave) {}

  PHASEPROX_INLINE void fetch(Index i) const {
    constexpr Index step = cache_line / static_cast<Index>(sizeof(std::complex<T>));
    for (Index k = i; k < i + lanes<T>; k += step) {
      prefetch(wave + k);
      prefetch(illumination + k);
    }
  }
};

// total = conj(illumination) wave, plus the total so far unless this is the first source.
template <class T>
void add_source(const WeightedMean<T>& mean, Index number, Index row, std::complex<T>* total,
                const Scratch<T>& scratch) {
  const LitWave<T>& source = mean.sources[number];
  const Index cols = source.wave.cols;
  std::complex<T>* wave = row_of(source.wave, row);
  if (!source.in_space) {
    transform<to_space>(mean.fft, wave, line_of(scratch, 1), cols, scratch);
    wave = line_of(scratch, 1);
  }
  const bool first = number == 0;
  const bool last = number + 1 == mean.source_count;
  const NextLines<T> next(mean.sources[last ? 0 : number + 1],
                          last && row + 1 < source.wave.rows ? row + 1 : row);
  const std::complex<T>* light =
      source.illumination.values ? row_of(source.illumination, row) : nullptr;
  const T* scale = last && mean.scale.values ? row_of(mean.scale, row) : nullptr;
  for_packs<T>(cols, [=](Index i, auto n) PHASEPROX_LAMBDA {
    next.fetch(i);
    Complex<T> sum = load_complex(wave + i, n);
    if (light != nullptr) sum = conj(load_complex(light + i, n)) * sum;
    if (!first) sum = sum + load_complex(total + i, n);
    store_complex(total + i, scale == nullptr ? sum : sum * load(scale + i, n), n);
  });
}

template <class T>
void fill_target(const WeightedMean<T>& mean, const LitWave<T>& target, Index row,
                 const std::complex<T>* object, const Scratch<T>& scratch) {
  const Index cols = target.wave.cols;
  std::complex<T>* wave = row_of(target.wave, row);
  std::complex<T>* lit = target.in_space ? wave : line_of(scratch, 1);
  const T factor = target.in_space ? T(1) : normaliser(mean.fft, cols);
  if (target.illumination.values == nullptr) {
    rescale(object, lit, cols, factor);
  } else {
    const std::complex<T>* light = row_of(target.illumination, row);
    const Pack<T> factors = Pack<T>(factor);
    for_packs<T>(cols, [=](Index i, auto n) PHASEPROX_LAMBDA {
      store_complex(lit + i, load_complex(light + i, n) * load_complex(object + i, n) * factors, n);
    });
  }
  if (!target.in_space) transform<to_frequency>(mean.fft, lit, wave, cols, scratch);
}

// The sources that are half transformed are destroyed.
template <class T>
void average_row(const WeightedMean<T>& mean, Index row, const Scratch<T>& scratch) {
  std::complex<T>* object = line_of(scratch, 0);
  for (Index k = 0; k < mean.source_count; ++k) add_source(mean, k, row, object, scratch);
  for (Index k = 0; k < mean.target_count; ++k) {
    fill_target(mean, mean.targets[k], row, object, scratch);
  }
}

}  // namespace phaseprox::PHASEPROX_ISA
