#include "priors/object_prox.hpp"

#include <algorithm>
#include <memory>
#include <stdexcept>

#include "runtime/parallel.hpp"

namespace phaseprox {
namespace {

constexpr Index band_rows = 16;

Index channels(Coordinates coordinates) { return coordinates == Coordinates::cartesian ? 2 : 1; }
bool follows_phase(Coordinates coordinates) {
  return coordinates == Coordinates::polar || coordinates == Coordinates::homogeneous;
}

template <class T>
constexpr Index reals_per_strip = strip_bytes / static_cast<Index>(sizeof(T));

// At least two spare values between rows, and whole packs.
template <class T>
Index pitch_for(Index cols) {
  return ((cols + 1) / reals_per_strip<T> + 1) * reals_per_strip<T>;
}

}  // namespace

template <class T>
ObjectProx<T>::ObjectProx(Index rows, Index cols, Coordinates coordinates)
    : rows_(rows), cols_(cols), coordinates_(coordinates) {
  const Index images = 3 * channels(coordinates) + (follows_phase(coordinates) ? 1 : 0);
  const Index lines = images * (rows + 1) + 2;  // the last one is room to align in
  storage_.resize(static_cast<std::size_t>(lines * pitch_for<T>(cols)));
}

template <class T>
ObjectMemory<T> ObjectProx<T>::memory() {
  void* start = storage_.data();
  std::size_t room = storage_.size() * sizeof(T);
  std::align(strip_bytes, 1, start, room);
  const Index pitch = pitch_for<T>(cols_);
  const Index stride = (rows_ + 1) * pitch;
  T* target = static_cast<T*>(start) + pitch;
  T* dual = target + channels(coordinates_) * stride;
  T* phase = follows_phase(coordinates_) ? dual + 2 * stride : nullptr;
  return {rows_, cols_, pitch, stride, target, dual, phase};
}

template <class T>
void ObjectProx<T>::reset(const View<const T>& phase) {
  std::fill(storage_.begin(), storage_.end(), T(0));
  const ObjectMemory<T> kept = memory();
  if (phase.values == nullptr || kept.phase == nullptr) return;
  for (Index row = 0; row < rows_; ++row) {
    std::copy_n(phase.values + row * phase.pitch, cols_, kept.phase + row * kept.pitch);
  }
}

template <class T>
View<const T> ObjectProx<T>::phase() {
  const ObjectMemory<T> kept = memory();
  return {kept.phase, rows_, cols_, kept.pitch};
}

template <class T>
void ObjectProx<T>::apply(const ObjectPrior& prior, const View<const std::complex<T>>& x,
                          const View<const std::uint8_t>& support, const View<std::complex<T>>& out,
                          int threads) {
  if (prior.coordinates != coordinates_) {
    throw std::invalid_argument("prior has other coordinates than this prox");
  }
  const Kernels<T>& kernel = kernels<T>();
  const ObjectMemory<T> kept = memory();
  const Index pixels = rows_ * cols_;
  for (Index row = 0; kept.phase != nullptr && row < rows_; ++row) {  // neighbours for the edges
    T* line = kept.phase + row * kept.pitch;
    line[-1] = line[0];
    line[cols_] = line[cols_ - 1];
  }
  parallel_for(rows_, pixels, threads, [&] {
    return [&](Index row) { kernel.to_coordinates(prior, kept, row, x.values + row * x.pitch); };
  });

  // Even bands, then odd ones: block coordinate descent, in an order that no thread count changes.
  const Index bands = (rows_ + band_rows - 1) / band_rows;
  for (Index parity = 0; prior.variation > 0 && parity < 2; ++parity) {
    parallel_for((bands + 1 - parity) / 2, pixels, threads, [&] {
      return [&, scratch = thread_scratch<T>(transform_lines + 4, cols_)](Index task) {
        const Index first = (2 * task + parity) * band_rows;
        kernel.denoise_band(prior, kept, first, std::min(first + band_rows, rows_), scratch);
      };
    });
  }

  parallel_for(rows_, pixels, threads, [&] {
    return [&](Index row) {
      const std::uint8_t* inside = support.values ? support.values + row * support.pitch : nullptr;
      kernel.from_coordinates(prior, kept, row, x.values + row * x.pitch, inside,
                              out.values + row * out.pitch);
    };
  });
}

template <class T>
void wrapped_phase(const View<const std::complex<T>>& x, const View<T>& out) {
  const auto kernel = kernels<T>().phase_row;
  parallel_for(x.rows, x.rows * x.cols, 1, [&] {
    return
        [&](Index row) { kernel(x.values + row * x.pitch, out.values + row * out.pitch, x.cols); };
  });
}

template void wrapped_phase(const View<const std::complex<float>>&, const View<float>&);
template void wrapped_phase(const View<const std::complex<double>>&, const View<double>&);
template class ObjectProx<float>;
template class ObjectProx<double>;

}  // namespace phaseprox
