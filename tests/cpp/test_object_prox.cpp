#include <catch2/catch.hpp>

#include "priors/object_prox.hpp"
#include "reference.hpp"

using namespace phaseprox;

namespace {

template <class T>
std::vector<std::complex<T>> applied(ObjectProx<T>& prox, const ObjectPrior& prior,
                                     const std::vector<std::complex<T>>& x, Index cols,
                                     int calls = 1) {
  const Index rows = Index(x.size()) / cols;
  std::vector<std::complex<T>> out(x.size());
  for (int call = 0; call < calls; ++call) {
    prox.apply(prior, {x.data(), rows, cols, cols}, {}, {out.data(), rows, cols, cols}, 2);
  }
  return out;
}

}  // namespace

TEMPLATE_TEST_CASE("total variation moves each side of a step by its weight over its width", "",
                   float, double) {
  using C = std::complex<TestType>;
  const bool vertical = GENERATE(false, true);
  const Index rows = vertical ? 3 : 40;  // more than one pair of bands
  const Index cols = vertical ? 40 : 3;
  const auto first_side = [&](Index k) { return (vertical ? k % cols : k / cols) < 15; };
  const C direction(0.6, 0.8);
  std::vector<C> x;
  for (Index k = 0; k < 120; ++k) x.push_back(first_side(k) ? direction : C(0));
  ObjectPrior prior;
  prior.variation = 0.5;
  ObjectProx<TestType> prox(rows, cols, Coordinates::cartesian);
  const auto out = applied(prox, prior, x, cols, 3000);
  for (Index k = 0; k < 120; ++k) {
    const TestType height = first_side(k) ? 1 - 0.5 / 15 : 0.5 / 25;
    REQUIRE(std::abs(out[k] - direction * height) < 1e-4);
  }
}

TEMPLATE_TEST_CASE("a homogeneous object is the nearest point in the logarithm", "", float,
                   double) {
  const auto x = reference::Random().field<TestType>(210);
  ObjectPrior prior;
  prior.coordinates = Coordinates::homogeneous;
  prior.absorption = GENERATE(0.0, 0.4);
  prior.level = 2;
  ObjectProx<TestType> prox(3, 70, prior.coordinates);
  const auto out = applied(prox, prior, x, 70);
  const std::complex<double> line(prior.absorption, 1);
  for (std::size_t k = 0; k < x.size(); ++k) {
    const double phase = (std::log(std::complex<double>(x[k]) / 2.0) / line).real();
    const std::complex<double> truth = 2.0 * std::exp(phase * line);
    REQUIRE(std::abs(std::complex<double>(out[k]) / truth - 1.0) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("the phase is followed past pi, and bounded there", "", float, double) {
  ObjectPrior prior;
  prior.coordinates = Coordinates::polar;
  prior.min_phase = -9;
  ObjectProx<TestType> prox(1, 1, prior.coordinates);
  for (int step = 1; step <= 10; ++step) {
    const auto out = applied<TestType>(prox, prior, {std::polar<TestType>(3, -step)}, 1);
    CHECK(*prox.phase().values == Approx(-std::min(step, 9)).epsilon(1e-5));
    CHECK(std::abs(out[0]) == Approx(step < 10 ? 3 : 3 * std::cos(1)).epsilon(1e-5));
  }
}

TEMPLATE_TEST_CASE("a patch that has slipped by a turn rejoins a steep ramp", "", float, double) {
  const Index rows = 9;
  const Index cols = GENERATE(15, 16, 30, 31, 32);
  const auto ramp = [&](Index k) { return TestType(40 + 2 * (k % cols) - k / cols); };
  std::vector<TestType> slipped;
  std::vector<std::complex<TestType>> x;
  for (Index k = 0; k < rows * cols; ++k) {
    const bool in_patch = k / cols > 2 && k / cols < 6 && k % cols > 4 && k % cols < 9;
    slipped.push_back(ramp(k) + TestType(in_patch ? 2 * std::acos(-1) : 0));
    x.push_back(std::polar<TestType>(1, ramp(k)));
  }
  ObjectPrior prior;
  prior.coordinates = Coordinates::homogeneous;
  ObjectProx<TestType> prox(rows, cols, prior.coordinates);
  prox.reset({slipped.data(), rows, cols, cols});
  applied(prox, prior, x, cols, 4);
  const View<const TestType> phase = prox.phase();
  for (Index k = 0; k < rows * cols; ++k) {
    REQUIRE(phase.values[k / cols * phase.pitch + k % cols] == Approx(ramp(k)).epsilon(1e-5));
  }
}

TEMPLATE_TEST_CASE("a tall image has the same prox however its rows are shared out", "", float,
                   double) {
  using C = std::complex<TestType>;
  const Index rows = GENERATE(33, 64, 145, 600);
  const Index cols = GENERATE(30, 94);  // these leave the fewest spare values between the rows
  ObjectPrior prior;
  prior.coordinates = GENERATE(Coordinates::cartesian, Coordinates::polar);
  prior.variation = 0.3;
  const std::vector<C> x = reference::Random().field<TestType>(rows * cols);
  const auto with_threads = [&](int threads) {
    ObjectProx<TestType> prox(rows, cols, prior.coordinates);
    std::vector<C> out = x;
    for (int call = 0; call < 3; ++call) {
      prox.apply(prior, {out.data(), rows, cols, cols}, {}, {out.data(), rows, cols, cols},
                 threads);
    }
    return out;
  };
  const std::vector<C> alone = with_threads(1);
  for (const int threads : {2, 3, 16}) CHECK(with_threads(threads) == alone);
}
