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

// The squares of the reals in `Packs` consecutive packs, summed over lines. Neighbouring lanes are
// added last, so that the shuffles are paid once for all lines.
template <class T, int Packs>
struct Squares {
  Squares<T, Packs / 2> first, second;

  // Each item counted has `Span` reals, and `Part` counts runs of `Packs` packs from `line`.
  template <bool Start, int Span = Packs, int Part = 0, class Count>
  PHASEPROX_INLINE void add(const T* line, Count count) {
    first.template add<Start, Span, 2 * Part>(line, count);
    second.template add<Start, Span, 2 * Part + 1>(line, count);
  }

  // The sums of each `Packs` neighbouring lanes.
  PHASEPROX_INLINE Pack<T> sums() const { return pair_sums(first.sums(), second.sums()); }
};

template <class T>
struct Squares<T, 1> {
  Pack<T> total;

  template <bool Start, int Span, int Part, class Count>
  PHASEPROX_INLINE void add(const T* line, Count count) {
    const Pack<T> x = load(line + Part * lanes<T>, remainder<T>(count, Span, Part));
    if constexpr (Start) {
      total = x * x;
    } else {
      total = total + x * x;
    }
  }

  PHASEPROX_INLINE Pack<T> sums() const { return total; }
};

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
    Squares<T, 2 * Width> squares;
    squares.template add<true>(reals(first + groups.in.offsets[0]), count);
    for (Index line = 1; line < groups.lines; ++line) {
      squares.template add<false>(reals(first + groups.in.offsets[line]), count);
    }
    return squares.sums();
  }
}

// The width that a line is read with: 1 or 2 for plain loads, and 0 for everything else.
template <class T>
PHASEPROX_INLINE int packed_width(const Groups<T>& groups) {
  constexpr Index most_lines = 256;  // longer sums are taken in double
  const bool packed = groups.in.step == 1 && groups.out.step == 1 && groups.lines <= most_lines;
  return packed && groups.width <= 2 ? static_cast<int>(groups.width) : 0;
}

// How many groups the pack that starts at group `i` holds.
template <class T>
PHASEPROX_INLINE Index pack_count(const Groups<T>& groups, Index i) {
  return groups.count - i < lanes<T> ? groups.count - i : lanes<T>;
}

template <class T>
struct Reading {
  Pack<T> intensity;
  Pixels<T> at;
};

// Reads a pack of any width and any count.
template <class T>
[[gnu::noinline]] Reading<T> read_any(const Groups<T>& groups, const Samples<T>& samples,
                                      T background, Index i) {
  const Index count = pack_count(groups, i);
  const int width = packed_width(groups);
  const Pixels<T> at = load_pixels(samples, background, i, count);
  if (width == 1) return {intensities<1>(groups, i, count), at};
  if (width == 2) return {intensities<2>(groups, i, count), at};
  return {intensities<0>(groups, i, count), at};
}

// How many of a line's groups lie in plain packs, which are whole and of width 1 or 2. The inner
// loops are compiled for each model, precision and instruction set, so they hold the code for plain
// packs only, and call out for the rest.
template <class T>
PHASEPROX_INLINE Index plain_count(const Groups<T>& groups) {
  return packed_width(groups) == 0 ? 0 : groups.count / lanes<T> * lanes<T>;
}

}  // namespace phaseprox::PHASEPROX_ISA
