#include "priors/object_prox.hpp"

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <utility>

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
  const auto open_rows = [&](Index first, Index last, const Scratch<T>& scratch) {
    for (Index row = first; row < std::min(last, rows_); ++row) {
      before(row, scratch);
      kernel.to_coordinates(prior, kept, row, x.values + row * x.pitch);
    }
  };
  const auto denoise = [&](Index first, const Scratch<T>& scratch) {
    if (prior.variation <= 0 || first >= rows_) return;
    kernel.denoise_band(prior, kept, first, std::min(first + denoised_rows, rows_), scratch);
  };
  const auto close_rows = [&](Index first, Index last, const Scratch<T>& scratch) {
    for (Index row = first; row < std::min(last, rows_); ++row) {
      const std::uint8_t* inside = support.values ? support.values + row * support.pitch : nullptr;
      kernel.from_coordinates(prior, kept, row, x.values + row * x.pitch, inside,
                              out.values + row * out.pitch);
      after(row, scratch);
    }
  };

  // The bands come in pairs, and each odd band is denoised after the even ones on both its sides.
  // That is block coordinate descent, in an order that no thread count changes. A thread works its
  // way down a stretch of pairs, so that it opens, denoises and closes a row while that is in
  // cache. The last odd band of a stretch is a seam, which must wait for the stretch below it.
  constexpr Index pair_rows = 2 * denoised_rows;
  const Index pairs = (rows_ + pair_rows - 1) / pair_rows;
  const Index stretches = std::min<Index>(pairs, Index{2} * usable_threads(threads));
  const auto for_stretches = [&](const auto& body) {
    parallel_for(stretches, pixels, threads, [&] {
      const Index length = std::max(line_length, cols_);
      return [&, scratch = thread_scratch<T>(transform_lines + 4, length)](Index k) {
        body(k * pairs / stretches * pair_rows, (k + 1) * pairs / stretches * pair_rows, scratch);
      };
    });
  };
  for_stretches([&](Index top, Index bottom, const Scratch<T>& scratch) {
    Index opened = top;
    Index closed = top == 0 ? 0 : top + 1;  // its first row depends on the seam above
    for (Index even = top; even < bottom; even += pair_rows) {
      const Index odd = even + denoised_rows;
      open_rows(std::exchange(opened, odd + 1), odd + 1, scratch);
      denoise(even, scratch);
      if (even > top) denoise(even - denoised_rows, scratch);
      close_rows(std::exchange(closed, odd), odd, scratch);
    }
    open_rows(opened, bottom, scratch);
  });
  for_stretches([&](Index /*top*/, Index bottom, const Scratch<T>& scratch) {
    denoise(bottom - denoised_rows, scratch);
    close_rows(bottom - denoised_rows, bottom + 1, scratch);
  });
}

template class ObjectProx<float>;
template class ObjectProx<double>;

}  // namespace phaseprox
