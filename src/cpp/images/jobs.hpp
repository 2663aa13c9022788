// What a frame needs per pixel outside its iterations. Each job is a plain description, and `run`
// does it. Results do not depend on the number of threads. A view without values is absent.
#pragma once

#include <complex>
#include <vector>

#include "propagation/passes.hpp"

namespace phaseprox {

// For each row, sums over its fitted pixels: of 1, the weight, the signal, the background, the
// column's number, and that number times the signal.
template <class T>
struct Totals {
  static constexpr Index count = 6;
  Readings<T> readings{};
  View<double> out{};
};

// The signal, and `fill` where a pixel is not fitted; both less `offset`.
template <class T>
struct Signal {
  Readings<T> readings{};
  double fill = 0;
  double offset = 0;
  View<T> out{};
};

// Sums over the fitted pixels of each square of `side` x `side`.
template <class T>
struct BlockSums {
  Readings<T> readings{};
  Index side = 1;
  View<T> count{}, data{}, weight{}, background{};
};

// The pixels whose signal lies in the top or bottom eighth of the nine around them, and more than
// `step` from the mean of its two neighbours along each axis: peaks, pits and plateaus' corners.
// The image is reflected at its edges.
template <class T>
struct Extremes {
  Readings<T> readings{};
  double fill = 0;
  double step = 0;
};

// out = a first + b second + c
template <class T>
struct Blend {
  View<const T> first{}, second{};
  double a = 1, b = 1, c = 0;
  View<T> out{};
};

// Each line of the result is a weighted sum of four lines of the image.
template <class T>
struct Taps {
  const Index* lines = nullptr;
  const T* weights = nullptr;
};

template <class T>
struct Resampling {
  View<const T> image{};
  Taps<T> down{}, across{};
  View<T> out{};
};

// out = level field amplitude exp((absorption + i) phase)
template <class T>
struct Polar {
  View<const T> phase{}, amplitude{};
  View<const std::complex<T>> field{};
  double absorption = 0, level = 1;
  View<std::complex<T>> out{};
};

// The argument, on the branch nearest to `guide` or else from -pi to pi; NaN if it is not finite.
template <class T>
struct Argument {
  View<const std::complex<T>> field{};
  View<const T> guide{};
  View<T> out{};
};

// out = factor log(max(image, least) / level)
template <class T>
struct Logarithm {
  View<const T> image{};
  double least = 1, level = 1, factor = 1;
  View<T> out{};
};

// For each row, the largest step to a pixel's right or lower neighbour.
template <class T>
struct Steepest {
  View<const T> image{};
  T* out = nullptr;
};

// With chi = -2 pi distance dispersion: s += gain (sin chi + absorption cos chi), c += gain cos chi
template <class T>
struct Response {
  View<const double> dispersion{};
  double distance = 0, gain = 1, absorption = 0;
  View<T> s{}, c{};
};

// sd += s d, cd += c d and dd += |d|^2. The tables s and c are even, and have the first half of
// the rows. `cd` and `dd` may be absent together.
template <class T>
struct Products {
  View<const T> s{}, c{};
  View<const std::complex<T>> d{};
  View<std::complex<T>> sd{}, cd{};
  View<T> dd{};
};

// Between a real image and the left half of its spectrum, [ky, kx], unnormalised but for `scale`.
template <class T>
struct RealTransform {
  View<T> image{};
  View<std::complex<T>> spectrum{};
  LineFft<T> across{}, down{};
  double scale = 1;
  bool inverse = false;  // which overwrites the spectrum
};

// Filters several real images and sums them, with one inverse transform. The transforms share one
// shape, and `sum` is an inverse one. Each gain is a table [kx, ky], whose rows are whole columns.
template <class T>
struct FourierSum {
  const RealTransform<T>* terms = nullptr;
  const View<const T>* gains = nullptr;
  Index count = 0;
  RealTransform<T> sum{};
};

template <class T>
struct CosineAxis {
  LineFft<T> fft{};
  const std::complex<T>* twiddles = nullptr;  // exp(-i pi k / 2n)
  const T* eigenvalues = nullptr;
};

// Filters an image that is reflected at its edges, in place. With s the sum of the two axes'
// eigenvalues, the gain is (p0 + p1 s) / (q0 + q1 s + q2 s^2), or 0 at a pole.
template <class T>
struct CosineFilter {
  View<T> image{};
  CosineAxis<T> across{}, down{};
  double p[2]{1, 0};
  double q[3]{1, 0, 0};
  View<const T> source{};  // if given, it is read in the place of the image
};

template <class Job>
void run(const Job& job, int threads);

// As row times columns plus column, in ascending order.
template <class T>
std::vector<Index> find(const Extremes<T>& job, int threads);

}  // namespace phaseprox
