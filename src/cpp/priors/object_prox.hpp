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

// The prox of an ObjectPrior, warm-started from call to call.
template <class T>
class ObjectProx {
 public:
  // How many values it keeps.
  static Index size(Index rows, Index cols, Coordinates coordinates);

  // It keeps them in `storage`, which must be zero and outlive it, or else in memory of its own.
  ObjectProx(Index rows, Index cols, Coordinates coordinates, T* storage = nullptr);

  // Forgets earlier calls. `phase` may be empty; otherwise it is the unwrapped phase to start from.
  void reset(const View<const T>& phase, int threads = 1);

  // `support` may be empty, and `out` may be `x`. `prior.coordinates` must be the constructor's.
  void apply(const ObjectPrior& prior, const View<const std::complex<T>>& x,
             const View<const std::uint8_t>& support, const View<std::complex<T>>& out,
             int threads);

  // The same between `open` and `close` of a term, each row while it is in cache.
  void sweep(const ObjectPrior& prior, const WholeTerm<T>& term, const Recursion& recursion,
             const View<const std::uint8_t>& support, int threads);

  // Empty unless the coordinates follow the phase.
  [[nodiscard]] View<const T> phase();

 private:
  ObjectMemory<T> memory();

  // Calls before(row, scratch) before it reads a row of x, and after(...) once that of out is set.
  template <class Before, class After>
  void apply(const ObjectPrior& prior, const View<const std::complex<T>>& x,
             const View<const std::uint8_t>& support, const View<std::complex<T>>& out, int threads,
             Index line_length, const Before& before, const After& after);

  Index rows_;
  Index cols_;
  Coordinates coordinates_;
  std::vector<T> own_;
  T* storage_;
  bool used_ = false;
};

}  // namespace phaseprox
