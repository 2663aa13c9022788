// Elementary functions on packs, from their Taylor series on reduced ranges, to a few ulps.
// None of them handles infinities or NaN.
#pragma once

#include <limits>

#include "simd/hardware.hpp"
#include "simd/shuffle.hpp"

namespace phaseprox::PHASEPROX_ISA {

constexpr double pi = 3.14159265358979323846;
constexpr double ln2 = 0.69314718055994530942;

template <class T>
constexpr int mantissa_bits = std::numeric_limits<T>::digits - 1;
template <class T>
constexpr T tiny = std::numeric_limits<T>::min();
template <class T>
constexpr T huge = std::numeric_limits<T>::max();

// Adding this rounds to an integer, which then stands in the low bits of the sum.
template <class T>
constexpr T rounder = T(1.5) * static_cast<T>(Unsigned<T>{1} << mantissa_bits<T>);

template <class T>
PHASEPROX_INLINE Pack<T> nearest(Pack<T> x) {
  return (x + rounder<T>)-rounder<T>;
}

// Of factor times each value. Whole turns are dropped in double, so long distances lose nothing.
template <class T>
PHASEPROX_INLINE void fractions(const double* __restrict values, double factor, T* __restrict out,
                                Index count) {
  for (Index i = 0; i < count; ++i) {
    const double turns = factor * values[i];
    out[i] = static_cast<T>(turns - ((turns + rounder<double>)-rounder<double>));
  }
}

constexpr double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

// The sum of x^k / (First + Step k)! over k < Terms.
template <int First, int Step, int Terms, class T>
PHASEPROX_INLINE Pack<T> factorial_series(Pack<T> x) {
  constexpr double coefficient = 1 / factorial(First);
  if constexpr (Terms == 1) {
    return coefficient;
  } else {
    return factorial_series<First + Step, Step, Terms - 1>(x) * x + coefficient;
  }
}

// The sum of x^k / (2k + 1) over k < Terms: atanh(z) / z at x = z^2, atan(z) / z at x = -z^2.
template <int Terms, int K = 0, class T>
PHASEPROX_INLINE Pack<T> odd_series(Pack<T> x) {
  constexpr double coefficient = 1.0 / (2 * K + 1);
  if constexpr (K + 1 == Terms) {
    return coefficient;
  } else {
    return odd_series<Terms, K + 1>(x) * x + coefficient;
  }
}

// exp(2 pi i turns)
template <class T>
PHASEPROX_INLINE Complex<T> phasor(Pack<T> turns) {
  constexpr int sign_shift = 8 * sizeof(T) - 1;
  constexpr int terms = is_single<T> ? 7 : 11;
  const Pack<T> shifted = turns * 2 + rounder<T>;  // half turns, each of which flips the sign
  const Pack<T> angle = (turns * 2 - (shifted - rounder<T>)) * pi;
  const Pack<T> square = -(angle * angle);
  const Pack<Unsigned<T>> flip = bits(shifted) << sign_shift;
  const Pack<T> cosine = factorial_series<0, 2, terms>(square);
  const Pack<T> sine = factorial_series<1, 2, terms>(square) * angle;
  return {reinterpret<T>(bits(cosine) ^ flip), reinterpret<T>(bits(sine) ^ flip)};
}

// The argument of x in turns, from -1/2 to 1/2; 0 at x = 0.
template <class T>
PHASEPROX_INLINE Pack<T> turns_of(Complex<T> x) {
  constexpr int terms = is_single<T> ? 9 : 20;
  const Pack<T> large = max(max(abs(x.re), abs(x.im)), tiny<T>);
  const Pack<T> small = min(abs(x.re), abs(x.im));
  const Mask<T> turned = small > large * 0.41421356;  // past tan(pi / 8): measure from the diagonal
  const Pack<T> z = select(turned, small - large, small) / select(turned, small + large, large);
  Pack<T> turns = z * odd_series<terms>(-(z * z)) * (0.5 / pi);
  turns = select(turned, turns + 0.125, turns);
  turns = select(abs(x.im) > abs(x.re), 0.25 - turns, turns);
  turns = select(x.re < 0, 0.5 - turns, turns);
  return select(x.im < 0, -turns, turns);
}

// log(a / b) for positive, normal a and b. It keeps its relative accuracy as a approaches b.
template <class T>
PHASEPROX_INLINE Pack<T> log_ratio(Pack<T> a, Pack<T> b) {
  constexpr int terms = is_single<T> ? 6 : 12;
  constexpr Unsigned<T> unit = Unsigned<T>{1} << mantissa_bits<T>;
  constexpr Unsigned<T> middle = Unsigned<T>{1} << (8 * sizeof(T) - 1);
  // The difference of the bit patterns, rounded, is the power of two nearest to a / b.
  const Pack<Unsigned<T>> biased = (bits(a) - bits(b) + (middle + unit / 2)) >> mantissa_bits<T>;
  const Pack<T> near = reinterpret<T>(bits(b) + (biased << mantissa_bits<T>)-middle);
  const Pack<T> octaves = reinterpret<T>(bits(Pack<T>(rounder<T>)) + biased - middle / unit);
  const Pack<T> z = (a - near) / (a + near);
  return (octaves - rounder<T>)*ln2 + z * 2 * odd_series<terms>(z * z);
}

// exp(x), saturating at exp(-80) and exp(80).
template <class T>
PHASEPROX_INLINE Pack<T> exp(Pack<T> x) {
  constexpr int terms = is_single<T> ? 8 : 14;
  const Pack<T> bounded = min(max(x, -80), 80);
  const Pack<T> shifted = bounded * (1 / ln2) + rounder<T>;
  const Pack<T> rest = factorial_series<0, 1, terms>(bounded - (shifted - rounder<T>)*ln2);
  return reinterpret<T>(bits(rest) + (bits(shifted) << mantissa_bits<T>));
}

}  // namespace phaseprox::PHASEPROX_ISA
