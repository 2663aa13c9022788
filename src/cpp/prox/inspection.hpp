// Finds the values that a measurement must not hold.
#pragma once

#include "prox/groups.hpp"

namespace phaseprox::PHASEPROX_ISA {

// Whether all values are finite and, if `Sign` is set, none has its sign bit: a quick test, which
// -0 fails too.
template <bool Sign, class T>
PHASEPROX_INLINE bool all_ordinary(const T* values, Index count) {
  const Unsigned<T> kept = ~Unsigned<T>{0} >> (Sign ? 0 : 1);
  const Pack<Unsigned<T>> to_infinity = Unsigned<T>{1} << mantissa_bits<T>;
  Pack<Unsigned<T>> seen = 0;
  for_packs<T>(values == nullptr ? 0 : count, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Pack<Unsigned<T>> pattern = bits(load(values + i, n)) & kept;
    seen = seen | pattern | (pattern + to_infinity);  // a full exponent carries into the sign
  });
  return !any(reinterpret<Signed<T>>(seen) < 0);
}

template <class T>
unsigned inspect(DataRange range, const Samples<T>& samples, Index count) {
  if ((range == DataRange::counts ? all_ordinary<true>(samples.data, count)
                                  : all_ordinary<false>(samples.data, count)) &&
      all_ordinary<true>(samples.weight, count) && all_ordinary<true>(samples.background, count)) {
    return 0;
  }
  const T lowest = range == DataRange::counts ? 0 : -huge<T>;
  const auto outside = [](Pack<T> x, T low)
                           PHASEPROX_LAMBDA { return ~((x >= low) & (x <= huge<T>)); };
  Mask<T> data = 0;
  Mask<T> weight = 0;
  Mask<T> background = 0;
  for_packs<T>(count, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Pixels<T> at = load_pixels(samples, T(0), i, n);
    data = data | (outside(at.data, lowest) & (at.weight > 0));
    if (samples.weight != nullptr) weight = weight | outside(at.weight, 0);
    if (samples.background != nullptr) {
      background = background | (outside(at.background, 0) & (at.weight > 0));
    }
  });
  return (any(data) ? bad_data : 0) | (any(weight) ? bad_weight : 0) |
         (any(background) ? bad_background : 0);
}

}  // namespace phaseprox::PHASEPROX_ISA
