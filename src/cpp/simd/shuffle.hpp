// Moving lanes about: interleaving, complex numbers and transposition.
#pragma once

#include <complex>
#include <cstddef>
#include <utility>

#include "simd/pack.hpp"

namespace phaseprox::PHASEPROX_ISA {

// Lane i of the result is lane Pick::from(i, lanes per register) of a and b laid end to end.
template <class Pick, class T, std::size_t... I>
PHASEPROX_INLINE Register<T> shuffle(Register<T> a, Register<T> b,
                                     std::index_sequence<I...> /*lanes*/) {
#if defined(__clang__) || __GNUC__ >= 12
  return __builtin_shufflevector(a, b, Pick::from(I, sizeof...(I))...);
#else
  return __builtin_shuffle(a, b, Register<Signed<T> >{Pick::from(I, sizeof...(I))...});
#endif
}

template <class Pick, class T>
PHASEPROX_INLINE Register<T> shuffle(Register<T> a, Register<T> b) {
  return shuffle<Pick, T>(a, b, std::make_index_sequence<lanes<T> / 2>{});
}

template <int Parity>
struct Unzip {
  static constexpr int from(int i, int /*n*/) { return 2 * i + Parity; }
};

// Alternates items of `Size` lanes from the lower or the upper halves of two registers.
template <int Half, int Size = 1>
struct Zip {
  static constexpr int from(int i, int n) {
    const int item = i / Size;
    return (item % 2) * n + Half * n / 2 + (item / 2) * Size + i % Size;
  }
};

struct Reverse {
  static constexpr int from(int i, int n) { return n - 1 - i; }
};

// AVX2 moves lanes cheaply only within each half of a register. Left to itself, GCC crosses between
// the halves two to four times as often as the sequences below.
#if defined(__AVX2__) && !defined(__AVX512F__)
#define PHASEPROX_HALVES

PHASEPROX_INLINE __m256 swap_middle_quarters(__m256 x) {
  return _mm256_castpd_ps(_mm256_permute4x64_pd(_mm256_castps_pd(x), 0xD8));
}
#endif

// The even (0) or odd (1) lanes of a and b laid end to end.
template <int Parity, class T>
PHASEPROX_INLINE Pack<T> unzip(Pack<T> a, Pack<T> b) {
#ifdef PHASEPROX_HALVES
  if constexpr (is_single<T>) {
    constexpr int pick = Parity == 0 ? 0x88 : 0xDD;
    return {swap_middle_quarters(_mm256_shuffle_ps(a.low, a.high, pick)),
            swap_middle_quarters(_mm256_shuffle_ps(b.low, b.high, pick))};
  }
#endif
  return {shuffle<Unzip<Parity>, T>(a.low, a.high), shuffle<Unzip<Parity>, T>(b.low, b.high)};
}

// The sums of neighbouring lanes of a and b laid end to end.
template <class T>
PHASEPROX_INLINE Pack<T> pair_sums(Pack<T> a, Pack<T> b) {
#ifdef PHASEPROX_HALVES
  if constexpr (is_single<T>) {
    const auto sums = [](Pack<T> x) PHASEPROX_LAMBDA {
      return swap_middle_quarters(_mm256_shuffle_ps(x.low, x.high, 0x88) +
                                  _mm256_shuffle_ps(x.low, x.high, 0xDD));
    };
    return {sums(a), sums(b)};
  }
#endif
  return unzip<0>(a, b) + unzip<1>(a, b);
}

// The first (0) or second (1) half of a0 b0 a1 b1 ...
template <int Half, class T>
PHASEPROX_INLINE Pack<T> zip(Pack<T> a, Pack<T> b) {
  const Register<T> left = Half == 0 ? a.low : a.high;
  const Register<T> right = Half == 0 ? b.low : b.high;
#ifdef PHASEPROX_HALVES
  if constexpr (is_single<T>) {
    const __m256 first = swap_middle_quarters(left);
    const __m256 second = swap_middle_quarters(right);
    return {_mm256_unpacklo_ps(first, second), _mm256_unpackhi_ps(first, second)};
  }
#endif
  return {shuffle<Zip<0>, T>(left, right), shuffle<Zip<1>, T>(left, right)};
}

template <class T>
PHASEPROX_INLINE Pack<T> reversed(Pack<T> x) {
  return {shuffle<Reverse, T>(x.high, x.high), shuffle<Reverse, T>(x.low, x.low)};
}

template <class T>
PHASEPROX_INLINE const T* reals(const std::complex<T>* values) {
  return reinterpret_cast<const T*>(values);
}
template <class T>
PHASEPROX_INLINE T* reals(std::complex<T>* values) {
  return reinterpret_cast<T*>(values);
}

template <class T>
struct Complex {
  Pack<T> re, im;

  PHASEPROX_INLINE friend Complex operator+(Complex a, Complex b) {
    return {a.re + b.re, a.im + b.im};
  }
  PHASEPROX_INLINE friend Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  PHASEPROX_INLINE friend Complex operator*(Complex a, Pack<T> b) { return {a.re * b, a.im * b}; }
  PHASEPROX_INLINE friend Complex conj(Complex a) { return {a.re, -a.im}; }
  PHASEPROX_INLINE friend Pack<T> norm(Complex a) { return a.re * a.re + a.im * a.im; }
};

template <class T, class Count>
PHASEPROX_INLINE Complex<T> load_complex(const std::complex<T>* from, Count count) {
  const Pack<T> first = load(reals(from), remainder<T>(count, 2, 0));
  const Pack<T> second = load(reals(from) + lanes<T>, remainder<T>(count, 2, 1));
  return {unzip<0>(first, second), unzip<1>(first, second)};
}

template <class T, class Count>
PHASEPROX_INLINE void store_complex(std::complex<T>* to, Complex<T> x, Count count) {
  store(reals(to), zip<0>(x.re, x.im), remainder<T>(count, 2, 0));
  store(reals(to) + lanes<T>, zip<1>(x.re, x.im), remainder<T>(count, 2, 1));
}

// The side of the square of complex numbers that `transpose_tile` moves.
template <class T>
constexpr int tile_side = register_bytes / static_cast<int>(sizeof(std::complex<T>));

template <class T>
PHASEPROX_INLINE void transpose_tile(const std::complex<T>* from, Index from_pitch,
                                     std::complex<T>* to, Index to_pitch) {
  constexpr int side = tile_side<T>;
  constexpr int size = sizeof(std::complex<T>) / sizeof(double);
  Register<double> rows[side];
#pragma GCC unroll 8
  for (int k = 0; k < side; ++k)
    std::memcpy(&rows[k], reals(from + k * from_pitch), register_bytes);
  if constexpr (side > 1) {
#pragma GCC unroll 3
    for (int round = 1; round < side; round *= 2) {
      Register<double> next[side];
#pragma GCC unroll 4
      for (int k = 0; k < side; k += 2) {
        next[k] = shuffle<Zip<0, size>, double>(rows[k / 2], rows[(k + side) / 2]);
        next[k + 1] = shuffle<Zip<1, size>, double>(rows[k / 2], rows[(k + side) / 2]);
      }
#pragma GCC unroll 8
      for (int k = 0; k < side; ++k) rows[k] = next[k];
    }
  }
#pragma GCC unroll 8
  for (int k = 0; k < side; ++k) std::memcpy(reals(to + k * to_pitch), &rows[k], register_bytes);
}

#undef PHASEPROX_HALVES

}  // namespace phaseprox::PHASEPROX_ISA
