// The prox of the priors in the object plane.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "priors/object_prior.hpp"
#include "propagation/passes.hpp"

namespace phaseprox {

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
  ObjectProx(Index rows, Index cols, Coordinates coordinates);

  // Forgets earlier calls. `phase` may be empty; otherwise it is the unwrapped phase to start from.
  void reset(const View<const T>& phase);

  // `support` may be empty, and `out` may be `x`. `prior.coordinates` must be the constructor's.
  void apply(const ObjectPrior& prior, const View<const std::complex<T>>& x,
             const View<const std::uint8_t>& support, const View<std::complex<T>>& out,
             int threads);

  // Empty unless the coordinates follow the phase.
  [[nodiscard]] View<const T> phase();

 private:
  ObjectMemory<T> memory();

  Index rows_;
  Index cols_;
  Coordinates coordinates_;
  std::vector<T> storage_;
};

}  // namespace phaseprox
