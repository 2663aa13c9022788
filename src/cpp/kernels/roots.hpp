// The noise models. Each maps the modulus r of its argument to the modulus rho of its prox, and
// scores an intensity against the data.
//
// Cardano's formula cancels and needs cube roots and cosines. Here each cubic starts from a closed
// form good to about 10 % and takes a fixed number of Halley steps. A root that has not settled by
// then, which takes an overflow, comes back as NaN, and the caller redoes it in double.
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
  const Pack<Unsigned<T>> half_log = (bits(a) >> 1) + bits(r);
  Pack<Unsigned<T>> two_thirds = (half_log >> 1) + (half_log >> 3);
  two_thirds = two_thirds + (two_thirds >> 4);
  two_thirds = two_thirds + (two_thirds >> 8);
  if constexpr (!is_single<T>) two_thirds = two_thirds + (two_thirds >> 16);
  return reinterpret<T>(two_thirds);
}

// The largest root of a rho^3 + c rho - r, roughly: it joins the limits in which one term is absent.
template <class T>
PHASEPROX_INLINE Pack<T> rough_root(Pack<T> a, Pack<T> c, Pack<T> r) {
  const Pack<T> t = rough_cube_root(a, r);
  const Pack<T> slope = max(abs(c), t) + min(abs(c), t) * 0.55;
  const Pack<T> well = reinterpret<T>((bits(slope) >> 1) - (bits(a) >> 1) + bits(Pack<T>(1)));
  return select(c < 0, well, r * rough_reciprocal(slope));
}

// Halley's correction from a function's value, its slope and half its curvature.
template <class T>
PHASEPROX_INLINE Pack<T> halley(Pack<T> value, Pack<T> slope, Pack<T> bend) {
  const Pack<T> inverse = rough_reciprocal(max(slope, tiny<T>));
  const Pack<T> newton = value * inverse;
  return newton * rough_reciprocal(1 - newton * (bend * inverse));
}

template <int Steps, class T, class Correction>
PHASEPROX_INLINE Pack<T> polish(Pack<T> rho, const Correction& correction) {
#pragma GCC unroll 4
  for (int k = 1; k < Steps; ++k) rho = rho - correction(rho);
  const Pack<T> last = correction(rho);
  const Mask<T> settled = abs(last) <= rho * (is_single<T> ? 1e-2 : 2e-5);
  return select<T>(settled, rho - last, not_a_number<T>);
}

// 4 alpha w rho^3 + (1 - 4 alpha w d) rho - r = 0
template <class T>
class GaussianRoot {
 public:
  GaussianRoot(const Model& model, bool weighted)
      : scale_(Extended<T>::product(4 * model.alpha, model.weight)), weighted_(weighted) {}

  PHASEPROX_INLINE Pack<T> operator()(Pack<T> r, const Pixels<T>& at) const {
    Pack<T> a = scale_.high;
    Pack<T> a_low = scale_.low;
    if (weighted_) {
      a = at.weight * scale_.high;
      a_low = fused<T>(at.weight, scale_.high, -a) + at.weight * scale_.low;
    }
    const Pack<T> c = fused<T>(-a, at.data, 1) - a_low * at.data;
    constexpr int steps = is_single<T> ? 2 : 3;
    return polish<steps>(rough_root(a, c, r), [&](Pack<T> rho) PHASEPROX_LAMBDA {
      const Pack<T> a_rho = a * rho;
      const Pack<T> bend = a_rho * 3;
      return halley((a_rho * rho + c) * rho - r, bend * rho + c, bend);
    });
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
  PoissonRoot(const Model& model, bool weighted)
      : pull_(static_cast<T>(2 * model.alpha * model.weight)),
        damping_(static_cast<T>(1 / (1 + 2 * model.alpha * model.weight))),
        share_(Extended<T>::saturation(2 * model.alpha * model.weight)),
        weighted_(weighted) {}

  PHASEPROX_INLINE Pack<T> operator()(Pack<T> r, const Pixels<T>& at) const {
    Pack<T> damping = damping_;
    Pack<T> share = share_.high;
    Pack<T> share_low = share_.low;
    if (weighted_) {
      damping = 1 / (1 + at.weight * pull_);
      share = at.weight * pull_ * damping;
      share_low = 0;
    }
    const Pack<T> s = r * damping;
    const Pack<T> half = s * 0.5;
    if constexpr (Background) {
      const Pack<T> c = fused(-share, at.data, at.background) - share_low * at.data;
      return select(at.data > 0, cubic(s, c, at.background * s), s);
    }
    return max(s, half + sqrt(half * half + share * at.data));  // s, if its square underflows
  }

  // The deviance. A count where none is expected costs much, but not infinitely much.
  PHASEPROX_INLINE static Pack<T> misfit(Pack<T> intensity, const Pixels<T>& at) {
    const Pack<T> counts = max(at.data, tiny<T>);
    const Pack<T> mean = max(intensity + at.background, max(counts * 1e-6, tiny<T>));
    return (mean - at.data - at.data * log_ratio(mean, counts)) * 2;
  }

 private:
  // rho^3 - s rho^2 + c rho - q = 0
  PHASEPROX_INLINE static Pack<T> cubic(Pack<T> s, Pack<T> c, Pack<T> q) {
    const Pack<T> rest = rough_root<T>(1, c, q);
    const Pack<T> start = max(s, rest) + min(s, rest) * 0.35;
    constexpr int steps = is_single<T> ? 3 : 4;
    const Pack<T> root = polish<steps>(start, [&](Pack<T> rho) PHASEPROX_LAMBDA {
      const Pack<T> bend = rho * 3 - s;
      return halley(((rho - s) * rho + c) * rho - q, (bend - s) * rho + c, bend);
    });
    // The cube of so small a float underflows, and the iteration would stand still.
    if constexpr (is_single<T>) return select<T>(q + root * root * root > 1e-28, root, not_a_number<T>);
    return root;
  }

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
  ProjectionRoot(const Model& model, bool /*weighted*/)
      : beta_(static_cast<T>(model.alpha)), rest_(static_cast<T>(1 - model.alpha)) {}

  PHASEPROX_INLINE Pack<T> operator()(Pack<T> r, const Pixels<T>& at) const {
    return r * rest_ + sqrt(max(at.data, 0)) * beta_;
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
