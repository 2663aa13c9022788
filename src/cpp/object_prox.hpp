// Priors in the object plane.
#pragma once

#include <complex>
#include <cstdint>
#include <limits>
#include <vector>

#include "passes.hpp"

namespace phaseprox {

// The real coordinates in which the object is denoised and bounded.
enum class Chart : std::uint8_t {
  cartesian,    // real and imaginary part
  real,         // a real object
  polar,        // the unwrapped phase; the amplitude is only bounded
  homogeneous,  // the unwrapped phase, with amplitude = level exp(absorption phase)
};

struct ObjectPrior {
  Chart chart = Chart::cartesian;
  double variation = 0;  // weight of the total variation
  double level = 1;
  double absorption = 0;
  double min_amplitude = 0;
  double max_amplitude = std::numeric_limits<double>::infinity();
  double min_phase = -std::numeric_limits<double>::infinity();
  double max_phase = std::numeric_limits<double>::infinity();
  std::complex<double> outside = 0;  // the value off the support
};

// What the prox remembers between calls. Rows are padded with zeros, and a row of zeros lies above
// and below each image, so that differences need no special cases at the edges.
template <class T>
struct ObjectMemory {
  Index rows = 0;
  Index cols = 0;
  Index pitch = 0;
  Index stride = 0;     // from one image to the next
  T* target = nullptr;  // the argument's coordinates: one image per channel
  T* dual = nullptr;    // two images per channel
  T* phase = nullptr;   // the last result's unwrapped phase, which picks the next one's branch
};

// The argument of each value, from -pi to pi; NaN where the value is not finite.
template <class T>
void wrapped_phase(const View<const std::complex<T>>& x, const View<T>& out);

// The prox of an ObjectPrior, warm-started from call to call.
template <class T>
class ObjectProx {
 public:
  ObjectProx(Index rows, Index cols, Chart chart);

  // Forgets earlier calls. `phase` may be empty; otherwise it is the unwrapped phase to start from.
  void reset(const View<const T>& phase);

  // `support` may be empty, and `out` may be `x`. `prior.chart` must be the constructor's.
  void apply(const ObjectPrior& prior, const View<const std::complex<T>>& x,
             const View<const std::uint8_t>& support, const View<std::complex<T>>& out,
             int threads);

  // Empty unless the chart follows the phase.
  [[nodiscard]] View<const T> phase();

 private:
  ObjectMemory<T> memory();

  Index rows_;
  Index cols_;
  Chart chart_;
  std::vector<T> storage_;
};

}  // namespace phaseprox
