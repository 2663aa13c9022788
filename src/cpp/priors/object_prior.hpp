// The parameters of the priors in the object plane, which share one prox.
#pragma once

#include <complex>
#include <cstdint>
#include <limits>

namespace phaseprox {

// The real coordinates in which the object is denoised and bounded.
enum class Coordinates : std::uint8_t {
  cartesian,    // real and imaginary part
  real,         // a real object
  polar,        // the unwrapped phase; the amplitude is only bounded
  homogeneous,  // the unwrapped phase, with amplitude = level exp(absorption phase)
};

struct ObjectPrior {
  Coordinates coordinates = Coordinates::cartesian;
  double variation = 0;  // weight of the total variation
  double level = 1;
  double absorption = 0;
  double min_amplitude = 0;
  double max_amplitude = std::numeric_limits<double>::infinity();
  double min_phase = -std::numeric_limits<double>::infinity();
  double max_phase = std::numeric_limits<double>::infinity();
  std::complex<double> outside = 0;  // the value off the support
};

// Calls visit(name, field) for each parameter. The binding makes Python's attributes from this
// list.
template <class Visit>
void for_each_parameter(const Visit& visit) {
  visit("coordinates", &ObjectPrior::coordinates);
  visit("variation", &ObjectPrior::variation);
  visit("level", &ObjectPrior::level);
  visit("absorption", &ObjectPrior::absorption);
  visit("min_amplitude", &ObjectPrior::min_amplitude);
  visit("max_amplitude", &ObjectPrior::max_amplitude);
  visit("min_phase", &ObjectPrior::min_phase);
  visit("max_phase", &ObjectPrior::max_phase);
  visit("outside", &ObjectPrior::outside);
}

}  // namespace phaseprox
