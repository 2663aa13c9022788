#include "priors/object_prox.hpp"

#include <algorithm>
#include <memory>
#include <stdexcept>

#include "runtime/parallel.hpp"

namespace phaseprox {
namespace {

constexpr Index denoised_rows = 16;  // of a band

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
Index ObjectProx<T>::size(Index rows, Index cols, Coordinates coordinates) {
  const Index images = 3 * channels(coordinates) + (follows_phase(coordinates) ? 1 : 0);
  return (images * (rows + 1) + 2) * pitch_for<T>(cols);  // the last line is room to align in
}

template <class T>
ObjectProx<T>::ObjectProx(Index rows, Index cols, Coordinates coordinates, T* storage)
    : rows_(rows),
      cols_(cols),
      coordinates_(coordinates),
      own_(storage == nullptr ? static_cast<std::size_t>(size(rows, cols, coordinates)) : 0),
      storage_(storage) {}

template <class T>
ObjectMemory<T> ObjectProx<T>::memory() {
  void* start = storage_ == nullptr ? own_.data() : storage_;
  std::size_t room = static_cast<std::size_t>(size(rows_, cols_, coordinates_)) * sizeof(T);
  std::align(strip_bytes, 1, start, room);
  const Index pitch = pitch_for<T>(cols_);
  const Index stride = (rows_ + 1) * pitch;
  T* target = static_cast<T*>(start) + pitch;
  T* dual = target + channels(coordinates_) * stride;
  T* phase = follows_phase(coordinates_) ? dual + 2 * stride : nullptr;
  return {rows_, cols_, pitch, stride, target, dual, phase};
}

template <class T>
void ObjectProx<T>::reset(const View<const T>& phase, int threads) {
  const ObjectMemory<T> kept = memory();
  parallel_for(rows_, rows_ * cols_, threads, [&] {
    return [&](Index row) {
      for (Index k = 0; used_ && k < 2 * channels(coordinates_); ++k) {
        std::fill_n(kept.dual + k * kept.stride + row * kept.pitch, cols_, T(0));
      }
      if (kept.phase == nullptr) return;
      T* line = kept.phase + row * kept.pitch;
      if (phase.values == nullptr) std::fill_n(line, cols_, T(0));
      if (phase.values != nullptr) std::copy_n(phase.values + row * phase.pitch, cols_, line);
    };
  });
  used_ = false;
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
  const auto nothing = [](Index /*row*/, const Scratch<T>& /*scratch*/) {};
  apply(prior, x, support, out, threads, 0, nothing, nothing);
}

template <class T>
void ObjectProx<T>::sweep(const ObjectPrior& prior, const WholeTerm<T>& term,
                          const Recursion& recursion, const View<const std::uint8_t>& support,
                          int threads) {
  const auto on_term = [&](auto kernel) {
    return [&, kernel](Index row, const Scratch<T>& scratch) {
      kernel(term, recursion, row, scratch);
    };
  };
  apply(prior, {term.state.values, rows_, cols_, term.state.pitch}, support, term.wave, threads,
        std::max(cols_, term.fft.padded), on_term(kernels<T>().open_row),
        on_term(kernels<T>().close_row));
}

template <class T>
template <class Before, class After>
void ObjectProx<T>::apply(const ObjectPrior& prior, const View<const std::complex<T>>& x,
                          const View<const std::uint8_t>& support, const View<std::complex<T>>& out,
                          int threads, Index line_length, const Before& before,
                          const After& after) {
  used_ = used_ || prior.variation > 0;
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
    return [&, scratch = thread_scratch<T>(transform_lines + 2, line_length)](Index row) {
      before(row, scratch);
      kernel.to_coordinates(prior, kept, row, x.values + row * x.pitch);
    };
  });

  // Even bands, then odd ones: block coordinate descent, in an order that no thread count changes.
  const Index bands = (rows_ + denoised_rows - 1) / denoised_rows;
  for (Index parity = 0; prior.variation > 0 && parity < 2; ++parity) {
    parallel_for((bands + 1 - parity) / 2, pixels, threads, [&] {
      return [&, scratch = thread_scratch<T>(transform_lines + 4, cols_)](Index task) {
        const Index first = (2 * task + parity) * denoised_rows;
        kernel.denoise_band(prior, kept, first, std::min(first + denoised_rows, rows_), scratch);
      };
    });
  }

  parallel_for(rows_, pixels, threads, [&] {
    return [&, scratch = thread_scratch<T>(transform_lines + 2, line_length)](Index row) {
      const std::uint8_t* inside = support.values ? support.values + row * support.pitch : nullptr;
      kernel.from_coordinates(prior, kept, row, x.values + row * x.pitch, inside,
                              out.values + row * out.pitch);
      after(row, scratch);
    };
  });
}

template class ObjectProx<float>;
template class ObjectProx<double>;

}  // namespace phaseprox
