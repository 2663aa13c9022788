// The few operations that differ between instruction sets.
#pragma once

#include "simd/pack.hpp"

namespace phaseprox::PHASEPROX_ISA {

// An intrinsic of the widest registers.
#if defined(__AVX512F__)
#define PHASEPROX_X86(name) _mm512_##name
#elif defined(__AVX2__)
#define PHASEPROX_X86(name) _mm256_##name
#elif defined(__SSE2__)
#define PHASEPROX_X86(name) _mm_##name
#endif

// The second argument, if either is NaN.
template <bool Larger, class T>
PHASEPROX_INLINE Register<T> extreme_of(Register<T> a, Register<T> b) {
#if defined(__AVX512F__)  // the zero-masking forms: GCC 12 warns of the plain ones' headers
  if constexpr (is_single<T>) {
    return Larger ? _mm512_maskz_max_ps(0xFFFF, a, b) : _mm512_maskz_min_ps(0xFFFF, a, b);
  } else {
    return Larger ? _mm512_maskz_max_pd(0xFF, a, b) : _mm512_maskz_min_pd(0xFF, a, b);
  }
#elif defined(PHASEPROX_X86)
  if constexpr (is_single<T>) {
    return Larger ? PHASEPROX_X86(max_ps)(a, b) : PHASEPROX_X86(min_ps)(a, b);
  } else {
    return Larger ? PHASEPROX_X86(max_pd)(a, b) : PHASEPROX_X86(min_pd)(a, b);
  }
#else
  return (Larger ? a > b : a < b) ? a : b;
#endif
}

// `b` is a pack or a number.
template <class T>
PHASEPROX_INLINE Pack<T> max(Pack<T> a, std::common_type_t<Pack<T>> b) {
  return {extreme_of<true, T>(a.low, b.low), extreme_of<true, T>(a.high, b.high)};
}

template <class T>
PHASEPROX_INLINE Pack<T> min(Pack<T> a, std::common_type_t<Pack<T>> b) {
  return {extreme_of<false, T>(a.low, b.low), extreme_of<false, T>(a.high, b.high)};
}

template <class T>
PHASEPROX_INLINE Register<T> sqrt_of(Register<T> x) {
#if defined(__AVX512F__)
  if constexpr (is_single<T>) return _mm512_maskz_sqrt_ps(0xFFFF, x);
  if constexpr (!is_single<T>) return _mm512_maskz_sqrt_pd(0xFF, x);
#elif defined(PHASEPROX_X86)
  if constexpr (is_single<T>) return PHASEPROX_X86(sqrt_ps)(x);
  if constexpr (!is_single<T>) return PHASEPROX_X86(sqrt_pd)(x);
#elif defined(PHASEPROX_NEON)
  if constexpr (is_single<T>) return Register<T>(vsqrtq_f32(float32x4_t(x)));
  if constexpr (!is_single<T>) return Register<T>(vsqrtq_f64(float64x2_t(x)));
#else
  for (int k = 0; k < lanes<T> / 2; ++k) x[k] = static_cast<T>(__builtin_sqrt(x[k]));
  return x;
#endif
}

template <class T>
PHASEPROX_INLINE Pack<T> sqrt(Pack<T> x) {
  return {sqrt_of<T>(x.low), sqrt_of<T>(x.high)};
}

template <class T>
PHASEPROX_INLINE Register<T> rough_reciprocal_of(Register<T> x) {
#if defined(__AVX512F__)
  if constexpr (is_single<T>) return _mm512_maskz_rcp14_ps(0xFFFF, x);
  if constexpr (!is_single<T>) {
    const Register<T> y = _mm512_maskz_rcp14_pd(0xFF, x);
    return y + y * (1 - x * y);
  }
#elif defined(PHASEPROX_X86)
  if constexpr (is_single<T>) return PHASEPROX_X86(rcp_ps)(x);
#endif
  return 1 / x;
}

// 1 / x to half the precision of T, which is all that a self-correcting iteration needs.
template <class T>
PHASEPROX_INLINE Pack<T> rough_reciprocal(Pack<T> x) {
  return {rough_reciprocal_of<T>(x.low), rough_reciprocal_of<T>(x.high)};
}

// One Newton step from an estimate y of 1 / sqrt(x).
template <class T>
PHASEPROX_INLINE Register<T> refine_rsqrt(Register<T> x, Register<T> y) {
  return y + T(0.5) * y * (1 - x * y * y);
}

template <class T>
PHASEPROX_INLINE Register<T> rsqrt_of(Register<T> x) {
#if defined(__AVX512F__)
  if constexpr (is_single<T>) return refine_rsqrt<T>(x, _mm512_maskz_rsqrt14_ps(0xFFFF, x));
  if constexpr (!is_single<T>) {
    return refine_rsqrt<T>(x, refine_rsqrt<T>(x, _mm512_maskz_rsqrt14_pd(0xFF, x)));
  }
#elif defined(__AVX2__)
  if constexpr (is_single<T>) return refine_rsqrt<T>(x, _mm256_rsqrt_ps(x));
#endif
  return 1 / sqrt_of<T>(x);
}

// 1 / sqrt(x) to a few ulps, for positive, finite x.
template <class T>
PHASEPROX_INLINE Pack<T> rsqrt(Pack<T> x) {
  return {rsqrt_of<T>(x.low), rsqrt_of<T>(x.high)};
}

template <class T>
PHASEPROX_INLINE Register<T> fused_of(Register<T> a, Register<T> b, Register<T> c) {
#if defined(__FMA__) && defined(__AVX2__)
  if constexpr (is_single<T>) return PHASEPROX_X86(fmadd_ps)(a, b, c);
  if constexpr (!is_single<T>) return PHASEPROX_X86(fmadd_pd)(a, b, c);
#elif defined(PHASEPROX_NEON)
  if constexpr (is_single<T>) {
    return Register<T>(vfmaq_f32(float32x4_t(c), float32x4_t(a), float32x4_t(b)));
  } else {
    return Register<T>(vfmaq_f64(float64x2_t(c), float64x2_t(a), float64x2_t(b)));
  }
#elif defined(__FP_FAST_FMA) || defined(__ARM_FEATURE_FMA) || defined(__FMA__)
  for (int k = 0; k < lanes<T> / 2; ++k) {
    if constexpr (is_single<T>) c[k] = __builtin_fmaf(a[k], b[k], c[k]);
    if constexpr (!is_single<T>) c[k] = __builtin_fma(a[k], b[k], c[k]);
  }
  return c;
#else
  // Dekker's product: the halves of a and b multiply exactly.
  constexpr T splitter = is_single<T> ? T(4097) : T(134217729);
  const Register<T> a_high = a * splitter - (a * splitter - a);
  const Register<T> b_high = b * splitter - (b * splitter - b);
  const Register<T> a_low = a - a_high;
  const Register<T> b_low = b - b_high;
  const Register<T> product = a * b;
  const Register<T> error =
      ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
  return (product + c) + error;
#endif
}

// a b + c, accurate even when the two cancel.
template <class T>
PHASEPROX_INLINE Pack<T> fused(Pack<T> a, Pack<T> b, Pack<T> c) {
  return {fused_of<T>(a.low, b.low, c.low), fused_of<T>(a.high, b.high, c.high)};
}

#undef PHASEPROX_X86

}  // namespace phaseprox::PHASEPROX_ISA
