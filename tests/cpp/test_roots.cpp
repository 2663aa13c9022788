// The vector kernels and the closed forms, held to one tolerance by one harness.
#include <catch2/catch.hpp>
#include <limits>

#include "reference.hpp"

using namespace phaseprox;

namespace {

enum class Method { kernel, closed_form };

template <class T>
std::vector<std::complex<T>> by_kernel(Model model, const std::vector<T>& r,
                                       const std::vector<T>& data, bool weight_map) {
  std::vector<std::complex<T>> x(r.begin(), r.end());
  const std::vector<T> weights(r.size(), T(model.weight));
  Measurement<T> measured{{data.data()}};
  if (weight_map) {
    measured.weight = {weights.data()};
    model.weight = 1;
  }
  prox<T>(model, {x.data()}, measured, {x.data()}, {Index(r.size())});
  return x;
}

template <class T>
T by_closed_form(const Model& model, T r, T d) {
  using namespace closed_form;
  if (model.noise == Noise::gaussian) return gaussian_cubic(r, d, model.alpha, model.weight);
  if (model.background == 0) return poisson_quadratic(r, d, model.alpha, model.weight);
  return poisson_cubic(r, d, model.background, model.alpha, model.weight);
}

// The worst relative error in the modulus over pairs of real x and data.
template <class T>
double worst_error(Method method, Model model, const std::vector<T>& r, const std::vector<T>& data,
                   bool weight_map = false) {
  if (weight_map) model.weight = T(model.weight);
  std::vector<std::complex<T>> x;
  if (method == Method::kernel) x = by_kernel(model, r, data, weight_map);
  double worst = 0;
  for (std::size_t k = 0; k < r.size(); ++k) {
    if (method == Method::closed_form) x.emplace_back(by_closed_form(model, r[k], data[k]));
    const double truth = reference::modulus(model, r[k], data[k]);
    const double error = std::abs(std::complex<double>(x[k]) - truth);
    worst = reference::worse(worst, truth == 0 ? error * 1e300 : error / truth);
  }
  return worst;
}

}  // namespace

TEMPLATE_TEST_CASE("roots are accurate over the stated ranges", "", float, double) {
  const Method method = GENERATE(Method::kernel, Method::closed_form);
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
    CAPTURE(method, kind, model.alpha, model.weight, model.background);
    REQUIRE(worst_error(method, model, r, data, kind == 1) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("Gaussian roots are accurate where the discriminant vanishes", "", float,
                   double) {
  const Method method = GENERATE(Method::kernel, Method::closed_form);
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
    CAPTURE(method, model.alpha, model.weight);
    REQUIRE(worst_error(method, model, r, data, weight_map) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("Poisson roots are accurate where the terms of the cubic balance", "", float,
                   double) {
  const Method method = GENERATE(Method::kernel, Method::closed_form);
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
    CAPTURE(method, model.alpha, model.background);
    REQUIRE(worst_error(method, model, r, data) < reference::tolerance<TestType>);
  }
}

TEMPLATE_TEST_CASE("roots are right at zero and far outside the usual range", "", float, double) {
  const Method method = GENERATE(Method::kernel, Method::closed_form);
  const Model model =
      GENERATE(Model{Noise::gaussian, 1}, Model{Noise::gaussian, 0.25},
               Model{Noise::gaussian, 1e30}, Model{Noise::gaussian, 1e-50},
               Model{Noise::poisson, 1}, Model{Noise::poisson, 1e8}, Model{Noise::poisson, 1e-50},
               Model{Noise::poisson, 0.5, 1, 0.5}, Model{Noise::poisson, 1e8, 1, 0x1p-100},
               Model{Noise::projection, 1}, Model{Noise::projection, 0.3});
  if (method == Method::closed_form && model.noise == Noise::projection) return;  // it has no root
  for (const double r : {0.0, 1e-30, 1e-25, 1e-16, 1e-14, 1.0, 1e14, 1e25}) {
    for (const double d : {-2.0, 0.0, 1e-30, 0.1, 1.0, 7.0, 1e30}) {
      if (d < 0 && model.noise == Noise::poisson) continue;
      const double truth = reference::modulus(model, TestType(r), TestType(d));
      if (truth > 0 && truth < std::numeric_limits<TestType>::min()) continue;
      CAPTURE(method, model.noise, model.alpha, model.background, r, d);
      // Whole packs and a tail, with an ordinary pixel among them.
      std::vector<TestType> moduli(67, TestType(r));
      std::vector<TestType> data(67, TestType(d));
      moduli[3] = data[3] = 1;
      CHECK(worst_error(method, model, moduli, data) < reference::tolerance<TestType>);
    }
  }
}

TEMPLATE_TEST_CASE("closed forms return r without a step, whatever the data", "", float, double) {
  const Model model = GENERATE(Model{Noise::gaussian, 0}, Model{Noise::gaussian, 1, 0},
                               Model{Noise::poisson, 0}, Model{Noise::poisson, 1, 0, 0.5});
  CHECK(by_closed_form<TestType>(model, 3, std::numeric_limits<TestType>::quiet_NaN()) == 3);
}

TEMPLATE_TEST_CASE("the Poisson cubic without background is the quadratic", "", float, double) {
  reference::Random random;
  for (int trial = 0; trial < 1000; ++trial) {
    const auto r = TestType(trial % 10 == 0 ? 0 : random.decades(-4, 4));
    const auto d = TestType(random.decades(-6, 8));
    const double alpha = random.decades(-8, 8);
    CAPTURE(r, d, alpha);
    REQUIRE(closed_form::poisson_cubic(r, d, 0, alpha) ==
            Approx(closed_form::poisson_quadratic(r, d, alpha))
                .epsilon(reference::tolerance<TestType>));
  }
}
