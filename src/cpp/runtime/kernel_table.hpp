// The boundary between the drivers, compiled once, and the kernels, compiled per instruction set.
//
// Kernels are leaves: they start no threads and use no containers. An out-of-line copy of a
// standard library function compiled for AVX-512 could be the one that the linker keeps for
// everybody.
#pragma once

#include <complex>
#include <cstdint>
#include <string_view>
#include <type_traits>

#include "images/jobs.hpp"
#include "priors/object_prox.hpp"
#include "propagation/passes.hpp"

namespace phaseprox {

// One value per group along a line, contiguous. Only `data` is required.
template <class T>
struct Samples {
  const T* data = nullptr;
  const T* weight = nullptr;
  const T* background = nullptr;
  const std::uint8_t* mask = nullptr;
};

// Member j of line l of group g is at values[offsets[l] + (g width + j) step].
template <class T>
struct Members {
  T* values = nullptr;
  const Index* offsets = nullptr;
  Index step = 1;
};

// Memory that the caller will need next, to be fetched while a kernel computes.
struct Upcoming {
  static constexpr int most = 8;
  const char* start[most]{};
  Index bytes[most]{};
  int count = 0;

  template <class T>
  [[gnu::always_inline]] void add(const T* values, Index length) {
    if (values == nullptr || count == most) return;
    start[count] = reinterpret_cast<const char*>(values);
    bytes[count++] = length * static_cast<Index>(sizeof(T));
  }
};

template <class T>
struct Groups {
  Members<const std::complex<T>> in{};
  Members<std::complex<T>> out{};
  Index lines = 1;
  Index width = 1;
  Index count = 0;
  const Upcoming* upcoming = nullptr;
};

// What the backward pass of a prox reads and writes besides x. The fields have the layout of x. The
// maps have one entry per group, and are null if they are not wanted.
template <class T>
struct Backward {
  const std::complex<T>* u = nullptr;     // the prox of x
  const std::complex<T>* by_u = nullptr;  // the gradient of a loss
  std::complex<T>* by_x = nullptr;
  T* by_data = nullptr;
  T* by_step = nullptr;  // the step is alpha times the weight
  T* by_background = nullptr;
};

// Bits that tell which arguments hold a value that is not allowed.
constexpr unsigned bad_data = 1;
constexpr unsigned bad_weight = 2;
constexpr unsigned bad_background = 4;

// A thread's private lines, each aligned like a wave and long enough for any transform of the pass.
template <class T>
struct Scratch {
  std::complex<T>* values = nullptr;
  Index pitch = 0;
  const Index* offsets = nullptr;  // multiples of the pitch, one per line
};

// The first lines of a scratch belong to the transforms.
constexpr Index transform_lines = 2;

template <class T>
constexpr Index strip_width = strip_bytes / static_cast<Index>(sizeof(std::complex<T>));

template <class T>
constexpr Index coupling_lines = transform_lines + 2 * strip_width<T> + 3;

constexpr Index sample_lines = 3;  // data, weight and background

template <class T>
constexpr Index image_lines = transform_lines + 2 * strip_width<T> + 1;

constexpr Index band_rows = 32;  // of a task on an image that looks at neighbouring rows

template <class T, class Job>
struct Task {
  void (*run)(const Job&, Index number, const Scratch<T>&);
};

template <class T, template <class> class... Jobs>
struct Tasks : Task<T, Jobs<T>>... {};

// The jobs that take one pass.
template <class T>
using RowTasks = Tasks<T, Totals, Signal, BlockSums, Blend, Resampling, Polar, Argument, Logarithm,
                       Steepest, Response, Products>;

template <class T>
struct ImageKernels {
  RowTasks<T> rows;
  void (*find_extremes)(const Extremes<T>&, Index first, Index last, const Scratch<T>&,
                        void (*found)(void*, Index), void* context);
  void (*fourier_rows)(const RealTransform<T>&, Index pair, const Scratch<T>&);
  void (*fourier_columns)(const RealTransform<T>&, Index strip, const Scratch<T>&);
  void (*summed_columns)(const FourierSum<T>&, Index strip, const Scratch<T>&);
  void (*rows_to_cosines)(const CosineFilter<T>&, Index pair, const Scratch<T>&);
  void (*cosine_columns)(const CosineFilter<T>&, Index strip, const Scratch<T>&);
  void (*rows_from_cosines)(const CosineFilter<T>&, Index pair, const Scratch<T>&);
};

template <class T>
struct NoiseKernels {
  // Applies the prox: each group keeps its direction and gets a new modulus.
  void (*update_moduli)(const Model&, const Groups<T>&, const Samples<T>&);
  // The misfit of the groups' input.
  Misfit (*score)(const Model&, const Groups<T>&, const Samples<T>&);
  // The same, without the cap on the cost of a count where none is expected.
  Misfit (*exact_score)(const Model&, const Groups<T>&, const Samples<T>&);
  // Takes a gradient back through the prox. It is null for a model that is not a likelihood.
  void (*pull_back)(const Model&, const Groups<T>&, const Samples<T>&, const Backward<T>&);
};

// What a model allows as data: any finite number, or only those that are not negative.
enum class DataRange : std::uint8_t { finite, counts };

// What a model reads Model::alpha as: a step of 0 or more, or a relaxation beta from 0 to 1.
enum class AlphaRole : std::uint8_t { step, relaxation };

struct NoiseFacts {
  Noise noise;
  const char* name;
  DataRange data;
  AlphaRole alpha;
};

// All that is known of a model outside noise_models.cpp.
struct NoiseModel {
  NoiseFacts facts;
  NoiseKernels<float> single;
  NoiseKernels<double> twice;

  template <class T>
  const NoiseKernels<T>& kernels() const {
    if constexpr (std::is_same_v<T, float>) {
      return single;
    } else {
      return twice;
    }
  }
};

struct NoiseModels {
  const NoiseModel* first;
  const NoiseModel* last;

  const NoiseModel* begin() const { return first; }
  const NoiseModel* end() const { return last; }
};

template <class T>
struct Kernels {
  unsigned (*inspect)(DataRange, const Samples<T>&, Index count);
  void (*couple_strip)(const Coupling<T>&, Index first_col, const Scratch<T>&);
  void (*average_row)(const WeightedMean<T>&, Index row, const Scratch<T>&);
  Misfit (*sweep_rows)(const Detector<T>&, const Model&, const NoiseKernels<T>&, const Recursion&,
                       Index first_row, Index rows, const Scratch<T>&);
  void (*detect_row)(const Detector<T>&, const View<T>& out, Index row, const Scratch<T>&);
  void (*open_row)(const WholeTerm<T>&, const Recursion&, Index row, const Scratch<T>&);
  void (*close_row)(const WholeTerm<T>&, const Recursion&, Index row, const Scratch<T>&);
  void (*to_coordinates)(const ObjectPrior&, const ObjectMemory<T>&, Index row,
                         const std::complex<T>*);
  void (*denoise_band)(const ObjectPrior&, const ObjectMemory<T>&, Index first, Index last,
                       const Scratch<T>&);
  void (*from_coordinates)(const ObjectPrior&, const ObjectMemory<T>&, Index row,
                           const std::complex<T>*, const std::uint8_t* support,
                           std::complex<T>* out);
  const ImageKernels<T>* images;
};

struct KernelSet {
  const NoiseModels* noise_models;
  Kernels<float> single;
  Kernels<double> twice;
};

namespace baseline {
extern const KernelSet kernel_set;
}
namespace avx2 {
extern const KernelSet kernel_set;
}
namespace avx512 {
extern const KernelSet kernel_set;
}

// The kernels of the level that simd_level() names.
template <class T>
const Kernels<T>& kernels();

// A model with the kernels of that level. Both throw std::invalid_argument if there is none such.
const NoiseModel& noise_model(Noise noise);
Noise noise_named(std::string_view name);

}  // namespace phaseprox
