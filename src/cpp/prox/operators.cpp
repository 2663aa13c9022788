#include "phaseprox/operators.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string_view>

#include "prox/layout.hpp"
#include "runtime/parallel.hpp"

namespace phaseprox {
namespace {

constexpr Index piece_length = 2048;  // groups per task

void require(bool holds, const char* name, double value, const char* expected) {
  if (holds) return;
  std::ostringstream message;
  message << name << " is " << value << "; expected " << expected;
  throw std::invalid_argument(message.str());
}

void check(const Model& model, const NoiseFacts& facts) {
  const auto require_non_negative = [](const char* name, double value) {
    require(value >= 0 && std::isfinite(value), name, value, "a finite number, 0 or more");
  };
  if (facts.alpha == AlphaRole::relaxation) {
    require(model.alpha >= 0 && model.alpha <= 1, "beta", model.alpha, "a number from 0 to 1");
  }
  require_non_negative("alpha", model.alpha);
  require_non_negative("weight", model.weight);
  require_non_negative("background", model.background);
}

void report(unsigned faults, const NoiseFacts& facts) {
  const auto fail = [](const std::string& what) {
    throw std::invalid_argument(what + " at a measured pixel; correct it, or mask that pixel");
  };
  if ((faults & bad_weight) != 0) fail("weight is negative or not finite");
  if ((faults & bad_background) != 0) fail("background is negative or not finite");
  if ((faults & bad_data) != 0) {
    fail(facts.data == DataRange::counts ? "data holds a count that is negative or not finite"
                                         : "data is not finite");
  }
}

// Hands out pieces of an array as contiguous lines, through a buffer if they are not.
template <class T>
class Reader {
 public:
  Reader(const T* values, Index stride) : values_(values), stride_(stride) {}

  const T* operator()(Index start, Index count) {
    if (values_ == nullptr) return nullptr;
    if (stride_ == 1) return values_ + start;
    for (Index k = 0; k < count; ++k) buffer_[k] = values_[start + k * stride_];
    return buffer_;
  }

 private:
  const T* values_;
  Index stride_;
  T buffer_[piece_length];
};

struct Piece {
  Offsets start;
  Index count;
  Offsets next;  // the start of the following piece
};

// Calls body(piece, samples) for each piece of each line.
template <class T, class Body>
void for_pieces(const Layout& layout, const Measurement<T>& measured, int threads,
                const Body& body) {
  const Index per_line = (layout.inner.groups + piece_length - 1) / piece_length;
  const Index tasks = layout.lines * per_line;
  const auto start = [&](Index task) {
    return layout.start(task / per_line, task % per_line * piece_length);
  };
  const Offsets& strides = layout.inner.strides;
  parallel_for(tasks, layout.amplitudes, threads, [&] {
    return
        [&, data = Reader<T>(measured.data.values, strides[of_data]),
         weight = Reader<T>(measured.weight.values, strides[of_weight]),
         background = Reader<T>(measured.background.values, strides[of_background]),
         mask = Reader<std::uint8_t>(measured.mask.values, strides[of_mask])](Index task) mutable {
          const Offsets at = start(task);
          const Index count =
              std::min(piece_length, layout.inner.groups - task % per_line * piece_length);
          body(Piece{at, count, start(std::min(task + 1, tasks - 1))},
               Samples<T>{data(at[of_data], count), weight(at[of_weight], count),
                          background(at[of_background], count), mask(at[of_mask], count)});
        };
  });
}

template <class T>
Upcoming after(const Piece& piece, const Layout& layout, const std::complex<T>* x,
               const std::complex<T>* out, const T* data) {
  const Axis& inner = layout.inner;
  Upcoming upcoming;
  if (inner.strides[of_data] == 1) upcoming.add(data + piece.next[of_data], piece.count);
  if (inner.strides[of_x] != 1 || inner.strides[of_out] != 1) return upcoming;
  const Index length = piece.count * inner.block;
  for (std::size_t k = 0; k < std::min<std::size_t>(layout.x_offsets.size(), Upcoming::most); ++k) {
    upcoming.add(x + piece.next[of_x] + layout.x_offsets[k], length);
    if (out != x) upcoming.add(out + piece.next[of_out] + layout.out_offsets[k], length);
  }
  return upcoming;
}

}  // namespace

template <class T>
void prox(const Model& model, const Strided<const std::complex<T>>& x,
          const Measurement<T>& measurement, const Strided<std::complex<T>>& out,
          const std::vector<Index>& shape, const std::vector<Index>& block, int threads) {
  const NoiseModel& noise = noise_model(model.noise);
  check(model, noise.facts);
  // An absent array must not keep axes from merging.
  const std::vector<Index> still(shape.size(), 0);
  const auto strides = [&](const auto& array) { return array.values ? &array.strides : &still; };
  const Layout layout(
      shape, block,
      {strides(x), strides(out), strides(measurement.data), strides(measurement.weight),
       strides(measurement.background), strides(measurement.mask)});
  if (layout.amplitudes == 0) return;
  if (x.values == nullptr || out.values == nullptr || measurement.data.values == nullptr) {
    throw std::invalid_argument("x, data or out is null; expected an array for each");
  }
  const Kernels<T>& kernel = kernels<T>();

  std::atomic<unsigned> faults{0};
  const auto inspect = [&](const Piece& piece, const Samples<T>& samples) {
    if (model.alpha == 0 || model.weight == 0) return;
    const unsigned found = kernel.inspect(noise.facts.data, samples, piece.count);
    if (found != 0) faults |= found;
  };
  // In place, an error found half way would have cost the caller half of x.
  const bool in_place = out.values == x.values;
  if (in_place) for_pieces(layout, measurement, threads, inspect);
  report(faults, noise.facts);

  // Narrower kernels are slow enough for the processor's own prefetching, and ours only costs.
  const bool fetch_ahead = std::string_view(simd_level()) == "avx512";
  for_pieces(layout, measurement, threads, [&](const Piece& piece, const Samples<T>& samples) {
    const Offsets& steps = layout.inner.strides;
    const Upcoming upcoming =
        fetch_ahead ? after<T>(piece, layout, x.values, out.values, measurement.data.values)
                    : Upcoming{};
    const Groups<T> groups{
        {x.values + piece.start[of_x], layout.x_offsets.data(), steps[of_x]},
        {out.values + piece.start[of_out], layout.out_offsets.data(), steps[of_out]},
        static_cast<Index>(layout.x_offsets.size()),
        layout.inner.block,
        piece.count,
        &upcoming};
    noise.kernels<T>().update_moduli(model, groups, samples);
    if (!in_place) inspect(piece, samples);
  });
  report(faults, noise.facts);
}

template void prox(const Model&, const Strided<const std::complex<float>>&,
                   const Measurement<float>&, const Strided<std::complex<float>>&,
                   const std::vector<Index>&, const std::vector<Index>&, int);
template void prox(const Model&, const Strided<const std::complex<double>>&,
                   const Measurement<double>&, const Strided<std::complex<double>>&,
                   const std::vector<Index>&, const std::vector<Index>&, int);

}  // namespace phaseprox
