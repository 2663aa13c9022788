// Slow truths that share nothing with the kernels.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <random>
#include <vector>

#include "phaseprox/operators.hpp"

namespace reference {

#ifdef __SIZEOF_FLOAT128__
using Wide = __float128;
#else
using Wide = long double;
#endif

template <class T>
constexpr double tolerance = sizeof(T) == 4 ? 2e-5 : 1e-12;

// The modulus of the prox, by bisection on the derivative of the objective.
inline double modulus(const phaseprox::Model& model, Wide r, Wide d) {
  using phaseprox::Noise;
  const Wide alpha = Wide(model.alpha) * Wide(model.weight);
  if (model.noise == Noise::projection) {
    const double target = std::sqrt(std::max(static_cast<double>(d), 0.0));
    return (1 - model.alpha) * static_cast<double>(r) + model.alpha * target;
  }
  const auto slope = [&](Wide rho) {
    if (model.noise == Noise::gaussian) return 4 * alpha * (rho * rho - d) * rho + rho - r;
    return 2 * alpha * rho * (1 - d / (rho * rho + Wide(model.background))) + rho - r;
  };
  double low = 1e-300;
  double high = 1e150;
  if (r == 0 && slope(1e-40) >= 0) return 0;
  for (int step = 0; step < 70; ++step) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    (slope(middle) < 0 ? low : high) = middle;
  }
  return high;
}

class Random {
 public:
  double uniform(double low, double high) {
    return std::uniform_real_distribution<double>(low, high)(engine_);
  }
  double decades(double low, double high) { return std::pow(10.0, uniform(low, high)); }

  template <class T>
  std::vector<std::complex<T>> field(phaseprox::Index size) {
    std::vector<std::complex<T>> values(size);
    for (auto& value : values) value = {T(uniform(-1, 1)), T(uniform(-1, 1))};
    return values;
  }

  template <class T>
  std::vector<T> positive(phaseprox::Index size) {
    std::vector<T> values(size);
    for (auto& value : values) value = T(uniform(0.1, 3));
    return values;
  }

 private:
  std::mt19937_64 engine_{2016};
};

// The larger of two errors, where NaN is the largest.
inline double worse(double a, double b) { return a >= b || std::isnan(a) ? a : b; }

}  // namespace reference
