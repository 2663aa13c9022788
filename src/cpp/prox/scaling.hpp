// Writing a line of pixels: each group is multiplied by one real factor.
#pragma once

#include "prox/groups.hpp"

namespace phaseprox::PHASEPROX_ISA {

// Multiplies each `Width` neighbouring reals by one factor. `Span` and `Part` are as in Squares.
// With `Copy`, a factor of 1 copies, so that an unmeasured pixel keeps even subnormal bits.
template <bool Copy, int Width, int Span = Width, int Part = 0, class T, class Count>
PHASEPROX_INLINE void scale_reals(const T* from, T* to, Pack<T> factor, Count count) {
  if constexpr (Width == 1) {
    const auto left = remainder<T>(count, Span, Part);
    const Pack<T> x = load(from + Part * lanes<T>, left);
    store(to + Part * lanes<T>, Copy ? select(factor == 1, x, x * factor) : x * factor, left);
  } else {
    scale_reals<Copy, Width / 2, Span, 2 * Part>(from, to, zip<0>(factor, factor), count);
    scale_reals<Copy, Width / 2, Span, 2 * Part + 1>(from, to, zip<1>(factor, factor), count);
  }
}

template <bool Copy, int Width, class T, class Count>
PHASEPROX_INLINE void scale_groups(const Groups<T>& groups, Index i, Pack<T> factor, Count count) {
  if constexpr (Width == 0) {
    const T* in = reals(groups.in.values);
    T* out = reals(groups.out.values);
    T each[lanes<T>];
    store(+each, factor);
    for (Index k = 0; k < count_of<T>(count); ++k) {
      const T by = each[k];
      for_members(groups, i + k, [&](Index from, Index to) PHASEPROX_LAMBDA {
        out[to] = by == 1 ? in[from] : in[from] * by;
        out[to + 1] = by == 1 ? in[from + 1] : in[from + 1] * by;
      });
    }
  } else {
    for (Index line = 0; line < groups.lines; ++line) {
      scale_reals<Copy, 2 * Width>(reals(groups.in.values + groups.in.offsets[line] + i * Width),
                                   reals(groups.out.values + groups.out.offsets[line] + i * Width),
                                   factor, count);
    }
  }
}

// For a pack of any width and any count.
template <class T>
[[gnu::noinline]] void scale_any(const Groups<T>& groups, Index i, Pack<T> factor) {
  const Index count = pack_count(groups, i);
  const int width = packed_width(groups);
  if (width == 1) return scale_groups<true, 1>(groups, i, factor, count);
  if (width == 2) return scale_groups<true, 2>(groups, i, factor, count);
  scale_groups<true, 0>(groups, i, factor, count);
}

// Scales the measured groups of any pack and copies the others. If a measured group's factor is not
// finite, this writes nothing and returns false.
template <class T>
[[gnu::noinline]] bool scale_measured(const Groups<T>& groups, const Samples<T>& samples, Index i,
                                      Pack<T> factor) {
  const Pack<T> weight = load_pixels(samples, T(0), i, pack_count(groups, i)).weight;
  const Pack<T> applied = select<T>(weight > 0, factor, 1);
  if (!all_finite(applied)) return false;
  scale_any(groups, i, applied);
  return true;
}

template <class T>
[[gnu::noinline]] void copy_groups(const Groups<T>& groups) {
  for (Index i = 0; i < groups.count; i += lanes<T>) scale_any<T>(groups, i, 1);
}

}  // namespace phaseprox::PHASEPROX_ISA
