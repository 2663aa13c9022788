// What the roots of the noise models are found with.
//
// Cardano's formula needs cube roots and cosines, which are slow on vectors. Here a cubic starts
// from an estimate good to about 10 % and takes a fixed number of third-order steps. A root that
// has not settled by then, which takes an overflow, comes back as NaN, and the caller redoes it in
// double.
#pragma once

#include "simd/elementary.hpp"

namespace phaseprox::PHASEPROX_ISA {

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

}  // namespace phaseprox::PHASEPROX_ISA
