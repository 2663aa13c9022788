// The operators on one pixel, in closed form. Each maps the modulus r = |x| to the modulus rho of
// the prox, given the data d, the step alpha and the weight w.
//
// T is float or double. The arithmetic is in double and takes cubes of moduli, so a modulus is 0 or
// from 1e-90 to 1e90. Only Gaussian data may be negative. No argument is checked.
#pragma once

#include <cmath>

namespace phaseprox::closed_form {
namespace detail {

// The largest real root of t^3 + p t = q, for q >= 0. Unlike Cardano's sum of two cube roots, none
// of these forms subtracts.
inline double depressed_cubic(double p, double q) {
  const double m = std::sqrt(std::abs(p) / 3);
  if (m * m * m <= 1e-30 * q) return std::cbrt(q);  // p t is lost beside q, and z could overflow
  const double z = q / (2 * m * m * m);
  if (p > 0) return 2 * m * std::sinh(std::asinh(z) / 3);
  if (z > 1) return 2 * m * std::cosh(std::acosh(z) / 3);
  return 2 * m * std::cos(std::acos(z) / 3);
}

// u v x + y, accurate even when the terms cancel, as they do in the linear coefficient of a cubic.
inline double product_plus(double u, double v, double x, double y) {
  const double product = u * v;
  return std::fma(product, x, y) + std::fma(u, v, -product) * x;
}

}  // namespace detail

// The largest root of a rho^3 + (1 - a d) rho = r, where a = 4 alpha w.
template <class T>
inline T gaussian_cubic(T r, T d, double alpha, double w = 1) {
  const double a = 4 * alpha * w;
  if (a == 0) return r;
  const double linear = detail::product_plus(4 * alpha, w, -d, 1);
  return static_cast<T>(detail::depressed_cubic(linear / a, r / a));
}

// The larger root of (1 + k) rho^2 - r rho = k d, where k = 2 alpha w: no background.
template <class T>
inline T poisson_quadratic(T r, T d, double alpha, double w = 1) {
  const double k = 2 * alpha * w;
  if (k == 0) return r;
  const double s = r / (1 + k);
  const double e = k * d / (1 + k);
  return static_cast<T>(s / 2 + std::sqrt(s * s / 4 + e));
}

// The largest root of (rho - s) (rho^2 + b) = e rho, with k, s and e as above and a background b.
//
// rho = s / 3 + t depresses the cubic. The shift cannot cancel: rho is at least s, and every term
// of q is positive.
template <class T>
inline T poisson_cubic(T r, T d, double b, double alpha, double w = 1) {
  const double k = 2 * alpha * w;
  if (k == 0) return r;
  const double s = r / (1 + k);
  const double e = k * d / (1 + k);
  const double gap = b - d;
  const double gap_error = b - (gap + d);
  const double b_minus_e = (detail::product_plus(2 * alpha, w, gap, b) + k * gap_error) / (1 + k);
  const double p = b_minus_e - s * s / 3;
  const double q = s * (2 * s * s / 27 + (2 * b + e) / 3);
  return static_cast<T>(s / 3 + detail::depressed_cubic(p, q));
}

}  // namespace phaseprox::closed_form
