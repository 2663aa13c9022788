#include <catch2/catch.hpp>

#include "images/jobs.hpp"

using namespace phaseprox;

namespace {

// With no room after its last pixel, so that the sanitizers see a pack that runs over.
template <class T>
struct Image {
  Index rows, cols;
  std::vector<T> values = std::vector<T>(rows * cols);

  T& operator()(Index row, Index col) { return values[row * cols + col]; }
  View<T> out() { return {values.data(), rows, cols, cols}; }
  View<const T> in() const { return {values.data(), rows, cols, cols}; }
};

template <class T>
Image<T> ripples(Index rows, Index cols, double level, double depth) {
  Image<T> image{rows, cols};
  for (Index k = 0; k < rows * cols; ++k) image.values[k] = T(level + depth * std::sin(0.7 * k));
  return image;
}

}  // namespace

TEMPLATE_TEST_CASE("the signal is the data less the dark, over the light", "", float, double) {
  using T = TestType;
  const Index cols = GENERATE(1, 7, 16, 37);
  auto data = ripples<T>(5, cols, 900, 50), dark = ripples<T>(5, cols, 100, 3);
  auto light = ripples<T>(5, cols, 700, -20);
  Image<std::uint8_t> usable{5, cols};
  for (Index k = 0; k < 5 * cols; ++k) usable.values[k] = k % 3 != 0;
  Readings<T> readings{data.in(), {}, dark.in(), light.in(), usable.in()};
  Image<T> signal{5, cols};
  Image<double> totals{5, Totals<T>::count};
  run(Signal<T>{readings, -1, 0, signal.out()}, 2);
  run(Totals<T>{readings, totals.out()}, 2);
  for (Index row = 0; row < 5; ++row) {
    double sum = 0;
    for (Index col = 0; col < cols; ++col) {
      const double value = (data(row, col) - dark(row, col)) / light(row, col);
      REQUIRE(signal(row, col) == Approx(usable(row, col) ? value : -1));
      sum += usable(row, col) * value;
    }
    REQUIRE(totals(row, 2) == Approx(sum));
  }
}

TEMPLATE_TEST_CASE("a field made from a phase gives it back, turns and all", "", float, double) {
  using T = TestType;
  const Index cols = GENERATE(1, 7, 16, 37);
  auto phase = ripples<T>(3, cols, -10, 25), guide = ripples<T>(3, cols, -9, 24);
  Image<std::complex<T>> field{3, cols};
  Image<T> found{3, cols};
  run(Polar<T>{phase.in(), {}, {}, 0.01, 2, field.out()}, 2);
  run(Argument<T>{field.in(), guide.in(), found.out()}, 2);
  for (Index k = 0; k < 3 * cols; ++k) {
    REQUIRE(std::abs(field.values[k]) == Approx(2 * std::exp(0.01 * phase.values[k])));
    REQUIRE(found.values[k] == Approx(phase.values[k]).margin(1e-4));
  }
}
