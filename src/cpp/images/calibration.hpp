// From a row of a detector's readings to samples of the wave's own intensity.
#pragma once

#include "propagation/line_fft.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
PHASEPROX_INLINE T* real_line(const Scratch<T>& scratch, Index line) {
  return reals(line_of(scratch, line));
}

// The samples of a pack of pixels. Those without weight hold zeros, and so do lanes past the count.
template <class T>
struct Calibrated {
  Pack<T> data, weight, background;
};

template <class T>
class ReadingsRow {
 public:
  PHASEPROX_INLINE ReadingsRow(const Readings<T>& all, Index row)
      : data_(row_of(all.data, row)),
        weight_(line(all.weight, row)),
        background_(line(all.background, row)),
        light_(line(all.light, row)),
        usable_(line(all.usable, row)),
        factor_(static_cast<T>(all.uniform_weight * all.gain * (all.squared ? all.gain : 1))),
        uniform_background_(static_cast<T>(all.uniform_background)),
        inverse_gain_(static_cast<T>(1 / all.gain)),
        squared_(all.squared),
        counts_(all.counts) {}

  template <class Count>
  PHASEPROX_INLINE Calibrated<T> at(Index i, Count n) const {
    Pack<T> inverse = inverse_gain_;
    Pack<T> weight = weight_ == nullptr ? Pack<T>(factor_) : load(weight_ + i, n) * factor_;
    if (light_ != nullptr) {
      const Pack<T> light = load(light_ + i, n);
      inverse = inverse / light;
      weight = squared_ ? weight * light * light : weight * light;
    }
    const Pack<T> background =
        background_ == nullptr ? Pack<T>(uniform_background_) : load(background_ + i, n);
    Mask<T> measured = first_lanes<T>(n) & ~(weight == 0);
    if (usable_ != nullptr) measured = measured & load_mask<T>(usable_ + i, n);
    const Pack<T> data = counts_ ? load(data_ + i, n) : load(data_ + i, n) - background;
    return {select<T>(measured, data * inverse, 0), select<T>(measured, weight, 0),
            counts_ ? select<T>(measured, background * inverse, 0) : Pack<T>(0)};
  }

 private:
  template <class V>
  PHASEPROX_INLINE static V* line(const View<V>& map, Index row) {
    return map.values == nullptr ? nullptr : row_of(map, row);
  }

  const T *data_, *weight_, *background_, *light_;
  const std::uint8_t* usable_;
  T factor_, uniform_background_, inverse_gain_;
  bool squared_, counts_;
};

// Written into `sample_lines` lines of the scratch, from `first`. The noise kernels are faster
// without maps, so what is the same for all pixels is left to `uniform_model`.
template <class T>
Samples<T> samples_of(const Readings<T>& readings, Index row, const Scratch<T>& scratch,
                      Index first) {
  T* data = real_line(scratch, first);
  T* weight = varies_in_weight(readings) ? real_line(scratch, first + 1) : nullptr;
  T* background = varies_in_background(readings) ? real_line(scratch, first + 2) : nullptr;
  const ReadingsRow<T> line(readings, row);
  for_packs<T>(readings.data.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Calibrated<T> pixels = line.at(i, n);
    store(data + i, pixels.data);
    if (weight != nullptr) store(weight + i, pixels.weight);
    if (background != nullptr) store(background + i, pixels.background);
  });
  return {data, weight, background, nullptr};
}

}  // namespace phaseprox::PHASEPROX_ISA
