#include <catch2/catch.hpp>
#include <limits>

#include "reference.hpp"

using namespace phaseprox;

namespace {

// The worst relative error in the modulus over pairs of real x and data.
template <class T>
double worst_error(const Model& model, const std::vector<T>& r, const std::vector<T>& data,
                   bool weight_map = false) {
  std::vector<std::complex<T>> x(r.begin(), r.end());
  Model exact = model;
  Model given = model;
  const std::vector<T> weights(r.size(), T(model.weight));
  Measurement<T> measured{{data.data()}};
  if (weight_map) {
    measured.weight = {weights.data()};
    exact.weight = weights[0];
    given.weight = 1;
  }
  prox<T>(given, {x.data()}, measured, {x.data()}, {Index(r.size())});
  double worst = 0;
  for (std::size_t k = 0; k < r.size(); ++k) {
    const double truth = reference::modulus(exact, r[k], data[k]);
    const double error = std::abs(std::complex<double>(x[k]) - truth);
    worst = reference::worse(worst, truth == 0 ? error * 1e300 : error / truth);
  }
  return worst;
}

}  // namespace

TEMPLATE_TEST_CASE("roots are accurate over the stated ranges", "", float, double) {
  reference::Random random;
  const int kind = GENERATE(0, 1, 2, 3);  // Gaussian, with a map, Poisson, with background
  for (int trial = 0; trial < 100; ++trial) {
    Model model{kind < 2 ? Noise::gaussian : Noise::poisson, random.decades(-8, 8)};
    if (kind < 2) model.weight = random.decades(-3, 3);
    model.alpha /= model.weight;
    if (kind == 3) model.background = TestType(random.decades(-6, 8));
    std::vector<TestType> r;
    std::vector<TestType> data;
    for (int k = 0; k < 75; ++k) {
      r.push_back(random.decades(-4, 4));
      data.push_back(random.decades(-6, 8) * (kind < 2 && k % 3 == 0 ? -1 : 1));
    }
    CAPTURE(kind, model.alpha, model.weight, model.background);
    REQUIRE(worst_error(model, r, data, kind == 1) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("Gaussian roots are accurate where the discriminant vanishes", "", float,
                   double) {
  reference::Random random;
  const bool weight_map = GENERATE(false, true);
  for (int trial = 0; trial < 60; ++trial) {
    const Model model{Noise::gaussian, random.decades(-8, 8), TestType(random.uniform(1, 2))};
    const double a = 4 * model.alpha * model.weight;
    std::vector<TestType> r;
    std::vector<TestType> data;
    for (int k = 0; k < 60; ++k) {
      r.push_back(random.decades(-4, 4));
      const double critical = std::cbrt(27 * a * r.back() * r.back() / 4);  // a double root
      const double factor = k % 3 == 2 ? random.uniform(-3, 3) : k % 3;
      data.push_back((1 + factor * critical) / a);
    }
    CAPTURE(model.alpha, model.weight);
    REQUIRE(worst_error(model, r, data, weight_map) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("Poisson roots are accurate where the terms of the cubic balance", "", float,
                   double) {
  reference::Random random;
  for (int trial = 0; trial < 150; ++trial) {
    const Model model{Noise::poisson, random.decades(-8, 8), 1, TestType(random.decades(-6, 6))};
    const double growth = 1 + 2 * model.alpha;
    std::vector<TestType> r;
    std::vector<TestType> data;
    for (int k = 0; k < 60; ++k) {
      const double balanced = growth * std::sqrt(model.background) * random.decades(-2, 1.5);
      r.push_back(k % 2 == 0 ? random.decades(-4, 4) : balanced);
      const double flat = model.background * growth / (2 * model.alpha);  // no linear term
      data.push_back(flat * (k % 4 < 2 ? 1 : random.decades(-2, 2)));
    }
    CAPTURE(model.alpha, model.background);
    REQUIRE(worst_error(model, r, data) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("roots are right at zero and far outside the usual range", "", float, double) {
  const Model model =
      GENERATE(Model{Noise::gaussian, 1}, Model{Noise::gaussian, 0.25},
               Model{Noise::gaussian, 1e30}, Model{Noise::gaussian, 1e-50},
               Model{Noise::poisson, 1}, Model{Noise::poisson, 1e8}, Model{Noise::poisson, 1e-50},
               Model{Noise::poisson, 0.5, 1, 0.5}, Model{Noise::poisson, 1e8, 1, 0x1p-100},
               Model{Noise::projection, 1}, Model{Noise::projection, 0.3});
  for (const double r : {0.0, 1e-30, 1e-25, 1e-16, 1e-14, 1.0, 1e14, 1e25}) {
    for (const double d : {-2.0, 0.0, 1e-30, 0.1, 1.0, 7.0, 1e30}) {
      if (d < 0 && model.noise == Noise::poisson) continue;
      const double truth = reference::modulus(model, TestType(r), TestType(d));
      if (truth > 0 && truth < std::numeric_limits<TestType>::min()) continue;
      CAPTURE(model.noise, model.alpha, model.background, r, d);
      // Whole packs and a tail, with an ordinary pixel among them.
      std::vector<TestType> moduli(67, TestType(r));
      std::vector<TestType> data(67, TestType(d));
      moduli[3] = data[3] = 1;
      CHECK(worst_error(model, moduli, data) < reference::tolerance<TestType>);
    }
  }
}
