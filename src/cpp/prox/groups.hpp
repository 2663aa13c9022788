// Reading a line of pixels: what each one measured, and the intensity of the group that falls on
// it.
#pragma once

#include "runtime/kernel_table.hpp"
#include "simd/elementary.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
struct Pixels {
  Pack<T> data, weight, background;
};

// Masked pixels, and lanes past the count, get the weight 0.
template <class T, class Count>
PHASEPROX_INLINE Pixels<T> load_pixels(const Samples<T>& samples, T background, Index i,
                                       Count count) {
  Pixels<T> at{load(samples.data + i, count), select<T>(first_lanes<T>(count), 1, 0), background};
  if (samples.weight != nullptr) at.weight = load(samples.weight + i, count);
  if (samples.background != nullptr) at.background = load(samples.background + i, count);
  if (samples.mask != nullptr) {
    at.weight = select<T>(load_mask<T>(samples.mask + i, count), at.weight, 0);
  }
  return at;
}

// The sums of each `Width` neighbouring squares, for one pack of sums. `Part` counts such packs
// from `line`, and the items counted have `Span` reals each.
template <int Width, int Span = Width, int Part = 0, class T, class Count>
PHASEPROX_INLINE Pack<T> sums_of_squares(const T* line, Count count) {
  if constexpr (Width == 1) {
    const Pack<T> x = load(line + Part * lanes<T>, remainder<T>(count, Span, Part));
    return x * x;
  } else {
    const Pack<T> first = sums_of_squares<Width / 2, Span, 2 * Part>(line, count);
    const Pack<T> second = sums_of_squares<Width / 2, Span, 2 * Part + 1>(line, count);
    return pair_sums(first, second);
  }
}

// Calls body(offset in `in`, offset in `out`), in reals, for each member of a group.
template <class T, class Body>
PHASEPROX_INLINE void for_members(const Groups<T>& groups, Index group, const Body& body) {
  for (Index line = 0; line < groups.lines; ++line) {
    for (Index k = group * groups.width; k < (group + 1) * groups.width; ++k) {
      body(2 * (groups.in.offsets[line] + k * groups.in.step),
           2 * (groups.out.offsets[line] + k * groups.out.step));
    }
  }
}

// The intensity of one group, with every amplitude multiplied by `zoom`.
template <class T>
PHASEPROX_INLINE double intensity_of(const Groups<T>& groups, Index group, double zoom) {
  const T* in = reals(groups.in.values);
  double total = 0;
  for_members(groups, group, [&](Index from, Index /*to*/) PHASEPROX_LAMBDA {
    const double re = zoom * static_cast<double>(in[from]);
    const double im = zoom * static_cast<double>(in[from + 1]);
    total += re * re + im * im;
  });
  return total;
}

// The intensities of a pack of groups. Width 0 stands for any width and any step.
template <int Width, class T, class Count>
PHASEPROX_INLINE Pack<T> intensities(const Groups<T>& groups, Index i, Count count) {
  if constexpr (Width == 0) {
    T each[lanes<T>] = {};
    for (Index k = 0; k < count_of<T>(count); ++k) {
      each[k] = static_cast<T>(intensity_of(groups, i + k, 1));
    }
    return load(+each);
  } else {
    const std::complex<T>* first = groups.in.values + i * Width;
    Pack<T> total = sums_of_squares<2 * Width>(reals(first + groups.in.offsets[0]), count);
    for (Index line = 1; line < groups.lines; ++line) {
      total = total + sums_of_squares<2 * Width>(reals(first + groups.in.offsets[line]), count);
    }
    return total;
  }
}

// Calls `body` with the width to compile for, as a type.
template <class T, class Body>
PHASEPROX_INLINE auto with_width(const Groups<T>& groups, const Body& body) {
  constexpr Index most_lines = 256;  // longer sums are taken in double
  const bool packed = groups.in.step == 1 && groups.out.step == 1 && groups.lines <= most_lines;
  if (packed && groups.width == 1) return body(std::integral_constant<int, 1>{});
  if (packed && groups.width == 2) return body(std::integral_constant<int, 2>{});
  return body(std::integral_constant<int, 0>{});
}

}  // namespace phaseprox::PHASEPROX_ISA
