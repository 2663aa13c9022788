// The noise models. Each maps the modulus r of its argument to the modulus rho of its prox, and
// scores an intensity against the data.
//
// Cardano's formula cancels and needs cube roots and cosines. Here each cubic starts from a closed
// form good to about 10 % and takes a fixed number of third-order steps. A root that has not
// settled by then, which takes an overflow, comes back as NaN, and the caller redoes it in double.
//
// A model has `start`, which returns a Search with a first `rho`; the number of `steps` to take
// from there; and, if there are any, the `correction` of one step.
//
// Both moduli are measured in a unit whose square is `unit2`. The fast path takes |x| itself: then
// r = 1, rho is the factor to apply, and no square root is needed.
#pragma once

#include "kernels/elementary.hpp"
#include "phaseprox/operators.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
struct Pixels {
  Pack<T> data, weight, background;
};

// A constant in twice the precision of T. The linear coefficient of each cubic is a difference that
// vanishes with the discriminant, and rounding its terms would cost most of the digits of the root.
template <class T>
struct Extended {
  T high, low;

  Extended(double value, double error)
      : high(static_cast<T>(value)),
        low(static_cast<T>((value - static_cast<double>(high)) + error)) {}

  static Extended product(double a, double b) { return {a * b, __builtin_fma(a, b, -(a * b))}; }

  // a / (1 + a)
  static Extended saturation(double a) {
    const double total = 1 + a;
    const double lost = a > 1 ? 1 - (total - a) : a - (total - 1);
    const double quotient = a / total;
    return {quotient, (__builtin_fma(-quotient, total, a) - quotient * lost) / total};
  }
};

// (a r^2)^(1/3) to 6 %: the bits of a float are nearly its logarithm.
template <class T>
PHASEPROX_INLINE Pack<T> rough_cube_root(Pack<T> a, Pack<T> r) {
  constexpr int half_word = 4 * sizeof(T);
  constexpr Unsigned<T> two_thirds = (Unsigned<T>{2} << half_word) / 3 + 1;
  return reinterpret<T>((((bits(a) >> 1) + bits(r)) >> half_word) * two_thirds);
}

// The largest root of a rho^3 + c rho - r, roughly: it joins the limits in which one term is
// absent.
template <class T>
PHASEPROX_INLINE Pack<T> rough_root(Pack<T> a, Pack<T> c, Pack<T> r) {
  const Pack<T> t = rough_cube_root(a, r);
  const Pack<T> slope = max(abs(c), t) + min(abs(c), t) * 0.55;
  const Pack<T> well = reinterpret<T>((bits(slope) >> 1) - (bits(a) >> 1) + bits(Pack<T>(1)));
  return select(c < 0, well, r * rough_reciprocal(slope));
}

// Chebyshev's correction from a function's value, its slope and half its curvature. It converges as
// fast as Halley's, with one reciprocal instead of two.
template <class T>
PHASEPROX_INLINE Pack<T> chebyshev(Pack<T> value, Pack<T> slope, Pack<T> bend) {
  const Pack<T> inverse = rough_reciprocal(slope);
  const Pack<T> newton = value * inverse;
  return newton * (1 + newton * (bend * inverse));
}

// Takes the last step.
template <class Root, class T = typename Root::Real>
PHASEPROX_INLINE Pack<T> finish(const typename Root::Search& search) {
  if constexpr (Root::steps == 0) {
    return search.rho;
  } else {
    const Pack<T> last = Root::correction(search);
    const Mask<T> settled = abs(last) <= search.rho * (is_single<T> ? 1e-2 : 3e-5);
    return only_where<T>(settled, search.rho - last);
  }
}

// Takes all steps.
template <class Root, class T = typename Root::Real>
PHASEPROX_INLINE Pack<T> solve(typename Root::Search search) {
  for (int step = 1; step < Root::steps; ++step) {
    if constexpr (Root::steps > 1) search.rho = search.rho - Root::correction(search);
  }
  return finish<Root>(search);
}

// 4 alpha w rho^3 + (1 - 4 alpha w d) rho - r = 0
template <class T>
class GaussianRoot {
 public:
  using Real = T;
  static constexpr int steps = is_single<T> ? 2 : 3;
  struct Search {
    Pack<T> rho, a, c, r;
  };

  GaussianRoot(const Model& model, bool weighted)
      : scale_(Extended<T>::product(4 * model.alpha, model.weight)), weighted_(weighted) {}

  PHASEPROX_INLINE Search start(Pack<T> r, Pack<T> unit2, const Pixels<T>& at) const {
    Pack<T> a = scale_.high;
    Pack<T> a_low = scale_.low;
    if (weighted_) {
      a = at.weight * scale_.high;
      a_low = fused<T>(at.weight, scale_.high, -a) + at.weight * scale_.low;
    }
    const Pack<T> c = fused<T>(-a, at.data, 1) - a_low * at.data;
    return {rough_root(a * unit2, c, r), a * unit2, c, r};
  }

  PHASEPROX_INLINE static Pack<T> correction(const Search& x) {
    const Pack<T> a_rho = x.a * x.rho;
    const Pack<T> bend = a_rho * 3;
    return chebyshev((a_rho * x.rho + x.c) * x.rho - x.r, bend * x.rho + x.c, bend);
  }

  PHASEPROX_INLINE static Pack<T> misfit(Pack<T> intensity, const Pixels<T>& at) {
    return (intensity - at.data) * (intensity - at.data);
  }

 private:
  Extended<T> scale_;
  bool weighted_;
};

// With s = r / (1 + 2 alpha w) and e = 2 alpha w d / (1 + 2 alpha w):
// (rho - s) (rho^2 + b) = e rho, which is a quadratic without background.
template <class T, bool Background>
class PoissonRoot {
 public:
  using Real = T;
  static constexpr int steps = Background ? (is_single<T> ? 3 : 4) : 0;
  struct Search {
    Pack<T> rho, a, s, c, q;  // a (rho - s) rho^2 + c rho - q = 0
  };

  PoissonRoot(const Model& model, bool weighted)
      : pull_(static_cast<T>(2 * model.alpha * model.weight)),
        damping_(static_cast<T>(1 / (1 + 2 * model.alpha * model.weight))),
        share_(Extended<T>::saturation(2 * model.alpha * model.weight)),
        weighted_(weighted) {}

  PHASEPROX_INLINE Search start(Pack<T> r, Pack<T> unit2, const Pixels<T>& at) const {
    Pack<T> damping = damping_;
    Pack<T> share = share_.high;
    Pack<T> share_low = share_.low;
    if (weighted_) {
      damping = 1 / (1 + at.weight * pull_);
      share = at.weight * pull_ * damping;
      share_low = 0;
    }
    const Pack<T> s = r * damping;
    if constexpr (Background) {
      const Pack<T> c = fused(-share, at.data, at.background) - share_low * at.data;
      const Pack<T> q = at.background * s;
      const Pack<T> rest = rough_root(unit2, c, q);
      Pack<T> rho = select(at.data > 0, max(s, rest) + min(s, rest) * 0.35, s);
      // The cube of so small a float underflows, and the iteration would stand still.
      if (is_single<T>) rho = only_where<T>(unit2 * rho * rho * rho + q > 1e-28, rho);
      return {rho, unit2, s, c, q};
    } else {
      const Pack<T> half = s * 0.5;  // the root is never under s, even if its square underflows
      return {max(s, half + sqrt(half * half + share * at.data / unit2)), 0, 0, 0, 0};
    }
  }

  PHASEPROX_INLINE static Pack<T> correction(const Search& x) {
    const Pack<T> excess = x.a * (x.rho - x.s);
    const Pack<T> bend = x.a * (x.rho + x.rho) + excess;
    const Pack<T> slope = (x.a * x.rho + (excess + excess)) * x.rho + x.c;
    return chebyshev((excess * x.rho + x.c) * x.rho - x.q, slope, bend);
  }

  // The deviance. A count where none is expected costs much, but not infinitely much.
  PHASEPROX_INLINE static Pack<T> misfit(Pack<T> intensity, const Pixels<T>& at) {
    const Pack<T> counts = max(at.data, tiny<T>);
    const Pack<T> mean = max(intensity + at.background, max(counts * 1e-6, tiny<T>));
    return (mean - at.data - at.data * log_ratio(mean, counts)) * 2;
  }

 private:
  T pull_;
  T damping_;
  Extended<T> share_;
  bool weighted_;
};

template <class T>
using PoissonQuadratic = PoissonRoot<T, false>;
template <class T>
using PoissonCubic = PoissonRoot<T, true>;

// rho = (1 - beta) r + beta sqrt(max(d, 0))
template <class T>
class ProjectionRoot {
 public:
  using Real = T;
  static constexpr int steps = 0;
  struct Search {
    Pack<T> rho;
  };

  ProjectionRoot(const Model& model, bool /*weighted*/)
      : beta_(static_cast<T>(model.alpha)), rest_(static_cast<T>(1 - model.alpha)) {}

  PHASEPROX_INLINE Search start(Pack<T> r, Pack<T> unit2, const Pixels<T>& at) const {
    return {r * rest_ + sqrt(max(at.data, 0)) * rsqrt(unit2) * beta_};
  }

  PHASEPROX_INLINE static Pack<T> misfit(Pack<T> intensity, const Pixels<T>& at) {
    const Pack<T> error = sqrt(intensity) - sqrt(max(at.data, 0));
    return error * error;
  }

 private:
  T beta_;
  T rest_;
};

template <template <class> class Root>
struct RootFamily {
  template <class T>
  using For = Root<T>;
};

// Calls `body` with the RootFamily of a model.
template <class Body>
PHASEPROX_INLINE auto with_roots(const Model& model, bool background_map, const Body& body) {
  if (model.noise == Noise::gaussian) return body(RootFamily<GaussianRoot>{});
  if (model.noise == Noise::projection) return body(RootFamily<ProjectionRoot>{});
  if (background_map || model.background > 0) return body(RootFamily<PoissonCubic>{});
  return body(RootFamily<PoissonQuadratic>{});
}

}  // namespace phaseprox::PHASEPROX_ISA
