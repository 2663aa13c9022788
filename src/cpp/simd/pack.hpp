// Arithmetic on short vectors, in the vector extensions of GCC and Clang.
//
// A Pack is two registers wide: that gives the processor two independent chains of operations, and
// a pack of complex numbers splits evenly into real and imaginary parts.
#pragma once

#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#ifdef __SSE2__
#include <immintrin.h>
#endif
#if defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>
#define PHASEPROX_NEON
#endif

#include "phaseprox/runtime.hpp"

#ifdef __SANITIZE_ADDRESS__  // instrumenting the inlined kernels would take GCC many minutes
#define PHASEPROX_INLINE inline
#define PHASEPROX_LAMBDA
#else
#define PHASEPROX_INLINE [[gnu::always_inline]] inline
#define PHASEPROX_LAMBDA __attribute__((always_inline))
#endif

namespace phaseprox::PHASEPROX_ISA {

#if defined(__AVX512F__)
constexpr int register_bytes = 64;
#elif defined(__AVX2__)
constexpr int register_bytes = 32;
#else
constexpr int register_bytes = 16;
#endif

template <class T>
struct RegisterOf {
  // GCC drops the attribute from an alias declaration in a template.
  typedef T Type __attribute__((vector_size(register_bytes)));  // NOLINT(modernize-use-using)
};
template <class T>
using Register = typename RegisterOf<T>::Type;

template <class T>
constexpr bool is_single = sizeof(T) == 4;
template <class T>
using Signed = std::conditional_t<is_single<T>, std::int32_t, std::int64_t>;
template <class T>
using Unsigned = std::make_unsigned_t<Signed<T>>;
template <class T>
constexpr Index lanes = Index{2} * register_bytes / static_cast<Index>(sizeof(T));

template <class T>
struct Pack {
  Register<T> low, high;

  Pack() = default;
  // Register by register: GCC copies a plain struct through the stack, in pieces of 16 bytes.
  // NOLINTBEGIN(modernize-use-equals-default)
  PHASEPROX_INLINE Pack(const Pack& other) : low(other.low), high(other.high) {}
  PHASEPROX_INLINE Pack& operator=(const Pack& other) {
    low = other.low;
    high = other.high;
    return *this;
  }
  // NOLINTEND(modernize-use-equals-default)
  PHASEPROX_INLINE Pack(Register<T> first, Register<T> second) : low(first), high(second) {}
  template <class Scalar, class = std::enable_if_t<std::is_arithmetic_v<Scalar>>>
  PHASEPROX_INLINE Pack(Scalar value) : low(static_cast<T>(value) - Register<T>{}), high(low) {}

#define PHASEPROX_OPERATOR(op, Result)                                                           \
  PHASEPROX_INLINE friend Pack<Result> operator op(Pack left, Pack right) {                      \
    return {Register<Result>(left.low op right.low), Register<Result>(left.high op right.high)}; \
  }
  PHASEPROX_OPERATOR(+, T)
  PHASEPROX_OPERATOR(-, T)
  PHASEPROX_OPERATOR(*, T)
  PHASEPROX_OPERATOR(/, T)
  PHASEPROX_OPERATOR(&, T)
  PHASEPROX_OPERATOR(|, T)
  PHASEPROX_OPERATOR(^, T)
  PHASEPROX_OPERATOR(<, Signed<T>)
  PHASEPROX_OPERATOR(<=, Signed<T>)
  PHASEPROX_OPERATOR(>, Signed<T>)
  PHASEPROX_OPERATOR(>=, Signed<T>)
  PHASEPROX_OPERATOR(==, Signed<T>)
#undef PHASEPROX_OPERATOR
  PHASEPROX_INLINE friend Pack operator-(Pack x) { return {-x.low, -x.high}; }
  PHASEPROX_INLINE friend Pack operator~(Pack x) { return {~x.low, ~x.high}; }
  PHASEPROX_INLINE friend Pack operator>>(Pack x, int n) { return {x.low >> n, x.high >> n}; }
  PHASEPROX_INLINE friend Pack operator<<(Pack x, int n) { return {x.low << n, x.high << n}; }
};

template <class T>
using Mask = Pack<Signed<T>>;

template <class To, class From>
PHASEPROX_INLINE Pack<To> reinterpret(Pack<From> x) {
  return {Register<To>(x.low), Register<To>(x.high)};
}

template <class T>
PHASEPROX_INLINE Pack<Unsigned<T>> bits(Pack<T> x) {
  return reinterpret<Unsigned<T>>(x);
}

template <class T>
PHASEPROX_INLINE Pack<T> select(Mask<T> mask, Pack<T> yes, Pack<T> no) {
#if defined(__SSE2__) && !defined(__AVX2__)  // no blend and no 64-bit comparison
  return reinterpret<T>((bits(mask) & bits(yes)) | (~bits(mask) & bits(no)));
#else
  return {mask.low ? yes.low : no.low, mask.high ? yes.high : no.high};
#endif
}

// NaN wherever the mask is false.
template <class T>
PHASEPROX_INLINE Pack<T> only_where(Mask<T> mask, Pack<T> x) {
#ifdef __AVX512F__
  return select<T>(mask, x, std::numeric_limits<T>::quiet_NaN());
#else
  return reinterpret<T>(bits(x) | ~bits(mask));  // cheaper than a blend
#endif
}

template <class T>
PHASEPROX_INLINE Pack<T> abs(Pack<T> x) {
  return reinterpret<T>(bits(x) & ~bits(Pack<T>(-0.0)));
}

template <class I>
PHASEPROX_INLINE bool any(Pack<I> mask) {
  const Register<I> both = mask.low | mask.high;
#if defined(__AVX512F__)
  return _mm512_test_epi32_mask(__m512i(both), __m512i(both)) != 0;
#elif defined(__AVX2__)
  return _mm256_movemask_epi8(__m256i(both)) != 0;
#elif defined(PHASEPROX_NEON)
  return vmaxvq_u32(uint32x4_t(both)) != 0;
#else
  const auto words = Register<std::int64_t>(both);
  return (words[0] | words[1]) != 0;
#endif
}

// For lanes that are not negative.
template <class T>
PHASEPROX_INLINE bool all_finite(Pack<T> x) {
  const Register<T> both = x.low + x.high;
#if defined(__AVX512F__)
  constexpr int nan_or_infinite = 0x99;
  if constexpr (is_single<T>) return _mm512_fpclass_ps_mask(both, nan_or_infinite) == 0;
  if constexpr (!is_single<T>) return _mm512_fpclass_pd_mask(both, nan_or_infinite) == 0;
#else
  constexpr T largest = std::numeric_limits<T>::max();
  return !any(~(Pack<T>(both, both) <= largest));
#endif
}

template <class T>
PHASEPROX_INLINE double sum(Pack<T> x) {
  const Register<T> both = x.low + x.high;
  double total = 0;
  for (int k = 0; k < lanes<T> / 2; ++k) total += static_cast<double>(both[k]);
  return total;
}

// Memory access. A count is `Full` in the body of a loop and a number in its tail, where the lanes
// past the count read as zero and are not written.

struct Full {};

template <class T>
PHASEPROX_INLINE Index count_of(Full /*count*/) {
  return lanes<T>;
}
template <class T>
PHASEPROX_INLINE Index count_of(Index count) {
  return count;
}

// What is left of `count` items of `width` lanes each, after `skip` whole packs.
template <class T>
PHASEPROX_INLINE Full remainder(Full count, Index /*width*/, Index /*skip*/) {
  return count;
}
template <class T>
PHASEPROX_INLINE Index remainder(Index count, Index width, Index skip) {
  const Index left = count * width - skip * lanes<T>;
  return left < 0 ? 0 : (left < lanes<T> ? left : lanes<T>);
}

template <class T, class Body>
PHASEPROX_INLINE void for_packs(Index count, const Body& body) {
  Index i = 0;
  for (; i + lanes<T> <= count; i += lanes<T>) body(i, Full{});
  if (i < count) body(i, count - i);
}

template <class T>
PHASEPROX_INLINE Pack<T> load(const T* from, Full /*count*/ = {}) {
  Register<T> low;
  Register<T> high;
  std::memcpy(&low, from, register_bytes);
  std::memcpy(&high, from + lanes<T> / 2, register_bytes);
  return {low, high};
}

template <class T>
PHASEPROX_INLINE void store(T* to, Pack<T> x, Full /*count*/ = {}) {
  const Register<T> low = x.low;
  const Register<T> high = x.high;
  std::memcpy(to, &low, register_bytes);
  std::memcpy(to + lanes<T> / 2, &high, register_bytes);
}

#ifdef __AVX512F__
// One bit per 32-bit word of the first `count` lanes.
template <class T>
PHASEPROX_INLINE std::uint64_t word_mask(Index count) {
  return (std::uint64_t{1} << (count * static_cast<Index>(sizeof(T)) / 4)) - 1;
}
#endif

template <class T>
PHASEPROX_INLINE Pack<T> load(const T* from, Index count) {
#ifdef __AVX512F__
  const std::uint64_t words = word_mask<T>(count);
  return {Register<T>(_mm512_maskz_loadu_ps(__mmask16(words), from)),
          Register<T>(_mm512_maskz_loadu_ps(__mmask16(words >> 16), from + lanes<T> / 2))};
#else
  if (count >= lanes<T>) return load(from);
  T padded[lanes<T>] = {};
  if (count > 0) std::memcpy(padded, from, static_cast<std::size_t>(count) * sizeof(T));
  return load(+padded);
#endif
}

template <class T>
PHASEPROX_INLINE void store(T* to, Pack<T> x, Index count) {
#ifdef __AVX512F__
  const std::uint64_t words = word_mask<T>(count);
  _mm512_mask_storeu_ps(to, __mmask16(words), __m512(x.low));
  _mm512_mask_storeu_ps(to + lanes<T> / 2, __mmask16(words >> 16), __m512(x.high));
#else
  if (count >= lanes<T>) return store(to, x);
  T padded[lanes<T>];
  store(+padded, x);
  if (count > 0) std::memcpy(to, padded, static_cast<std::size_t>(count) * sizeof(T));
#endif
}

// True where a byte is not zero.
template <class T>
PHASEPROX_INLINE Register<Signed<T>> register_mask(const std::uint8_t* from) {
  using Wide = Register<Signed<T>>;
  constexpr int count = lanes<T> / 2;
#ifdef __AVX2__
  std::int64_t words[2] = {};
  std::memcpy(words, from, count);
  const __m128i bytes{words[0], words[1]};
#if defined(__AVX512F__)
  if constexpr (is_single<T>) return Wide(_mm512_maskz_cvtepu8_epi32(0xFFFF, bytes)) > 0;
  if constexpr (!is_single<T>) return Wide(_mm512_maskz_cvtepu8_epi64(0xFF, bytes)) > 0;
#else
  if constexpr (is_single<T>) return Wide(_mm256_cvtepu8_epi32(bytes)) > 0;
  if constexpr (!is_single<T>) return Wide(_mm256_cvtepu8_epi64(bytes)) > 0;
#endif
#else
  Wide wide{};
  for (int k = 0; k < count; ++k) wide[k] = from[k];
  return wide > 0;
#endif
}

template <class T>
PHASEPROX_INLINE Mask<T> load_mask(const std::uint8_t* from, Full /*count*/) {
  return {register_mask<T>(from), register_mask<T>(from + lanes<T> / 2)};
}

template <class T>
PHASEPROX_INLINE Mask<T> load_mask(const std::uint8_t* from, Index count) {
  std::uint8_t padded[lanes<T>] = {};
  if (count < lanes<T>) std::memcpy(padded, from, static_cast<std::size_t>(count));
  return load_mask<T>(count < lanes<T> ? padded : from, Full{});
}

// True in the first `count` lanes.
template <class T>
PHASEPROX_INLINE Mask<T> first_lanes(Full /*count*/) {
  return -1;
}
template <class T>
PHASEPROX_INLINE Mask<T> first_lanes(Index count) {
  T position[lanes<T>];
  for (int k = 0; k < lanes<T>; ++k) position[k] = static_cast<T>(k);
  return load(+position) < count;
}

}  // namespace phaseprox::PHASEPROX_ISA
