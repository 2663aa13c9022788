// The one loop that applies every model, in either precision, to groups of any shape.
#pragma once

#include "prox/groups.hpp"
#include "prox/root_search.hpp"
#include "simd/prefetch.hpp"

namespace phaseprox::PHASEPROX_ISA {

// The inverse of sums_of_squares: multiplies each `Width` neighbouring reals by one factor.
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
      for_members(groups, i + k, [&](Index from, Index to) PHASEPROX_LAMBDA {
        out[to] = each[k] == 1 ? in[from] : in[from] * each[k];
        out[to + 1] = each[k] == 1 ? in[from + 1] : in[from + 1] * each[k];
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

// The least intensity of the fast path, and the inverse of the greatest.
template <class T>
constexpr double smallest = is_single<T> ? 1e-30 : 1e-280;

// A pack of single amplitudes of which some are 0 or nearly so, as in dark regions. If that is not
// its only trouble, this writes nothing and returns false.
template <class Root, class T>
[[gnu::noinline]] bool update_faint(const Root& root, const Groups<T>& groups, const Pixels<T>& at,
                                    Index i) {
  const Complex<T> x = load_complex(groups.in.values + groups.in.offsets[0] + i, Full{});
  const Pack<T> zoom = select<T>(norm(x) < smallest<T>, is_single<T> ? 0x1p75 : 0x1p600, 1);
  Complex<T> zoomed = x * zoom;
  const Mask<T> zero = norm(zoomed) == 0;
  zoomed.re = select<T>(zero, 1, zoomed.re);
  const Pack<T> length = sqrt(norm(zoomed));
  const Pack<T> rho = solve<Root>(root.start(select<T>(zero, 0, length / zoom), 1, at));
  const Pack<T> factor = rho / length;
  const Mask<T> measured = at.weight > 0;
  const Mask<T> sure = ((rho > smallest<T>)&(factor > smallest<T>)) | (zero & (rho == 0));
  if (any(measured & ~(sure & (factor < huge<T>)))) return false;
  const Complex<T> result{select(measured, zoomed.re * factor, x.re),
                          select(measured, zoomed.im * factor, x.im)};
  store_complex(groups.out.values + groups.out.offsets[0] + i, result, Full{});
  return true;
}

// The rare pack that holds a zero, or numbers whose squares leave the range of T: done in double,
// and with the amplitudes brought near 1 where double needs it too.
template <template <class> class Family, class T>
[[gnu::noinline]] void update_carefully(const Model& model, const Groups<T>& groups,
                                        const Samples<T>& samples, Index first, Index count) {
  constexpr Index n = lanes<T>;
  const Pixels<T> at = load_pixels(samples, T(0), first, count);
  T narrow[3][n];
  store(+narrow[0], at.data);
  store(+narrow[1], at.weight);
  store(+narrow[2], at.background);
  double data[n];
  double weight[n];
  double background[n];
  double zoom[n];
  double length[n] = {};  // of the zoomed group
  double rho[n];
  for (Index k = 0; k < n; ++k) {
    data[k] = static_cast<double>(narrow[0][k]);
    weight[k] = static_cast<double>(narrow[1][k]);
    background[k] = samples.background ? static_cast<double>(narrow[2][k]) : model.background;
    zoom[k] = 1;
  }
  for (Index k = 0; k < count; ++k) {
    length[k] = intensity_of(groups, first + k, 1);
    if (!is_single<T> && (length[k] < 1e-280 || length[k] > 1e280)) {
      zoom[k] = length[k] < 1 ? 0x1p600 : 0x1p-600;
      length[k] = intensity_of(groups, first + k, zoom[k]);
    }
  }
  using Root = Family<double>;
  const Root root(model, samples.weight != nullptr);
  for (Index k = 0; k < n; k += lanes<double>) {
    store(length + k, sqrt(load(length + k)));
    const Pixels<double> wide{load(data + k), load(weight + k), load(background + k)};
    const typename Root::Search search = root.start(load(length + k) / load(zoom + k), 1, wide);
    const Mask<double> at_zero = search.rho == 0;  // exact, and perhaps a triple root
    store(rho + k, select<double>(at_zero, 0, solve<Root>(search)));
  }

  const T* in = reals(groups.in.values);
  T* out = reals(groups.out.values);
  const double even_share = 1 / __builtin_sqrt(static_cast<double>(groups.lines * groups.width));
  for (Index k = 0; k < count; ++k) {
    const double factor = rho[k] / length[k];
    for_members(groups, first + k, [&](Index from, Index to) PHASEPROX_LAMBDA {
      if (!(weight[k] > 0)) {
        out[to] = in[from];
        out[to + 1] = in[from + 1];
      } else if (length[k] == 0) {
        out[to] = static_cast<T>(rho[k] * even_share);
        out[to + 1] = 0;
      } else {
        out[to] = static_cast<T>(static_cast<double>(in[from]) * zoom[k] * factor);
        out[to + 1] = static_cast<T>(static_cast<double>(in[from + 1]) * zoom[k] * factor);
      }
    });
  }
}

// A root is a chain of some 200 cycles, more than the processor can overlap with the next one's. So
// a batch of packs goes through each short stage before any goes through the next.
template <template <class> class Family, int Width, class T>
void update_line(const Model& model, const Groups<T>& all_groups, const Samples<T>& all_samples) {
  using Root = Family<T>;
  constexpr Index batch = 8;
  // Local copies: the stores below might otherwise change them, for all that the compiler knows.
  const Groups<T> groups = all_groups;
  const Samples<T> samples = all_samples;
  const Root root(model, samples.weight != nullptr);
  const auto background = static_cast<T>(model.background);
  // If the model's own constant is too small for T, every pack needs care.
  const bool representable = model.alpha * model.weight > smallest<T>;
  const T faint = representable ? static_cast<T>(smallest<T>) : huge<T>;
  const bool all_measured = samples.weight == nullptr && samples.mask == nullptr;
  Prefetcher upcoming(groups.upcoming, (Root::steps + 1) * (groups.count / lanes<T>));

  for (Index first = 0; first < groups.count; first += batch * lanes<T>) {
    const Index left = groups.count - first;
    const auto stage = [&](const auto& body) PHASEPROX_LAMBDA {
      for_packs<T>(left < batch * lanes<T> ? left : batch * lanes<T>,
                   [&](Index i, auto n) PHASEPROX_LAMBDA {
                     upcoming.step();
                     body(i / lanes<T>, first + i, n);
                   });
    };
    typename Root::Search search[batch];
    stage([&](Index k, Index i, auto n) PHASEPROX_LAMBDA {
      const Pack<T> intensity = intensities<Width>(groups, i, n);
      const Pack<T> unit2 =
          only_where<T>((intensity > faint) & (intensity < 1 / smallest<T>), intensity);
      search[k] = root.start(1, unit2, load_pixels(samples, background, i, n));
    });
    if constexpr (Root::steps > 1) {
      for (int step = 1; step < Root::steps; ++step) {
        stage([&](Index k, Index /*i*/, auto /*n*/) PHASEPROX_LAMBDA {
          search[k].rho = search[k].rho - Root::correction(search[k]);
        });
      }
    }
    stage([&](Index k, Index i, auto n) PHASEPROX_LAMBDA {
      constexpr bool whole = std::is_same_v<decltype(n), Full>;
      Pack<T> factor = finish<Root>(search[k]);
      if (whole && all_measured) {
        if (all_finite(factor)) return scale_groups<false, Width>(groups, i, factor, n);
      } else {
        factor = select<T>(load_pixels(samples, background, i, n).weight > 0, factor, 1);
        if (all_finite(factor)) return scale_groups<true, Width>(groups, i, factor, n);
      }
      if constexpr (whole && Width == 1) {
        if (representable && groups.lines == 1 &&
            update_faint(Root(root), all_groups, load_pixels(samples, background, i, n), i)) {
          return;
        }
      }
      update_carefully<Family>(model, all_groups, all_samples, i, count_of<T>(n));
    });
  }
}

template <template <class> class Root, template <class> class Plain, class T>
void update_moduli(const Model& model, const Groups<T>& groups, const Samples<T>& samples) {
  with_width(groups, [&](auto width) {
    constexpr int fixed = decltype(width)::value;
    if (model.alpha == 0 || model.weight == 0) {
      for_packs<T>(groups.count,
                   [&](Index i, auto n) { scale_groups<true, fixed, T>(groups, i, 1, n); });
      return;
    }
    if (samples.background != nullptr || model.background > 0) {
      update_line<Root, fixed>(model, groups, samples);
    } else {
      update_line<Plain, fixed>(model, groups, samples);
    }
  });
}

}  // namespace phaseprox::PHASEPROX_ISA
