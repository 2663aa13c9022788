// Proximity operators of intensity likelihoods: argmin over u of alpha f(u) + |u - x|^2 / 2.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "phaseprox/roots.hpp"
#include "phaseprox/runtime.hpp"

namespace phaseprox {

enum class Noise : std::uint8_t {
  gaussian,    // f = weight (|u|^2 - data)^2
  poisson,     // f = weight (|u|^2 - data log(|u|^2 + background))
  projection,  // |u| = (1 - alpha) |x| + alpha sqrt(max(data, 0)): alpha is the relaxation beta
};

struct Model {
  Noise noise = Noise::gaussian;
  double alpha = 1;
  double weight = 1;      // multiplies the per-pixel weights, if there are any
  double background = 0;  // used when there is no per-pixel background
};

// An array with one stride per axis, counted in elements. A stride of 0 repeats a value along that
// axis. No strides at all means C order.
template <class T>
struct Strided {
  T* values = nullptr;
  std::vector<Index> strides{};
};

// One value per group of amplitudes. Only `data` is required.
template <class T>
struct Measurement {
  Strided<const T> data{};
  Strided<const T> weight{};
  Strided<const T> background{};
  Strided<const std::uint8_t> mask{};  // non-zero where measured
};

// Applies the operator to `x`, whose axes have the lengths in `shape`. T is float or double.
//
// `block` is empty or has one entry per axis: the amplitudes of a block fall on one pixel and their
// intensities add. The measurement has the shape `shape / block`. `out` is `x` itself or does not
// overlap it. Subnormal numbers count as zero. Bad arguments throw std::invalid_argument and
// leave `x` as it was.
template <class T>
void prox(const Model& model, const Strided<const std::complex<T>>& x,
          const Measurement<T>& measurement, const Strided<std::complex<T>>& out,
          const std::vector<Index>& shape, const std::vector<Index>& block = {}, int threads = 0);

}  // namespace phaseprox
