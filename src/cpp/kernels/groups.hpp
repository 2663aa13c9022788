// Reading a line of pixels: what each one measured, and the intensity of the group that falls on
// it.
#pragma once

#include "kernel_table.hpp"
#include "kernels/roots.hpp"

namespace phaseprox::PHASEPROX_ISA {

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
unsigned inspect(const Model& model, const Samples<T>& samples, Index count) {
  if ((model.noise == Noise::poisson ? all_ordinary<true>(samples.data, count)
                                     : all_ordinary<false>(samples.data, count)) &&
      all_ordinary<true>(samples.weight, count) && all_ordinary<true>(samples.background, count)) {
    return 0;
  }
  const T lowest = model.noise == Noise::poisson ? 0 : -huge<T>;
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

template <class Root, int Width, class T>
Misfit score_line(const Model& model, const Groups<T> groups, const Samples<T> samples) {
  const auto background = static_cast<T>(model.background);
  Pack<T> fitted = 0;
  Pack<T> held_out = 0;
  for_packs<T>(groups.count, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Pixels<T> at = load_pixels(samples, background, i, n);
    const Pack<T> misfit = Root::misfit(intensities<Width>(groups, i, n), at) * at.weight;
    fitted = select(at.weight > 0, fitted + misfit, fitted);
    held_out = select(at.weight < 0, held_out - misfit, held_out);
  });
  return {model.weight * sum(fitted), model.weight * sum(held_out)};
}

// The misfit of `groups.in`.
template <class T>
Misfit score(const Model& model, const Groups<T>& groups, const Samples<T>& samples) {
  return with_roots(model, true, [&](auto family) {
    return with_width(groups, [&](auto width) {
      using Root = typename decltype(family)::template For<T>;
      return score_line<Root, decltype(width)::value>(model, groups, samples);
    });
  });
}

}  // namespace phaseprox::PHASEPROX_ISA
