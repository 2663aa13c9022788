// Compiled once per instruction set, with PHASEPROX_ISA naming the namespace.
#include "priors/coordinates.hpp"
#include "propagation/column_pass.hpp"
#include "propagation/mean_pass.hpp"
#include "propagation/row_pass.hpp"
#include "prox/inspection.hpp"
#include "runtime/kernel_table.hpp"

namespace phaseprox::PHASEPROX_ISA {

extern const NoiseModels noise_models;
extern const ImageKernels<float> single_images;
extern const ImageKernels<double> twice_images;

template <class T>
constexpr Kernels<T> table(const ImageKernels<T>* images) noexcept {
  return {inspect<T>,      couple_strip<T>,     average_row<T>, sweep_rows<T>,
          detect_row<T>,   open_row<T>,         close_row<T>,   to_coordinates<T>,
          denoise_band<T>, from_coordinates<T>, images};
}

const KernelSet kernel_set{&noise_models, table(&single_images), table(&twice_images)};

}  // namespace phaseprox::PHASEPROX_ISA
