// Compiled once per instruction set, with PHASEPROX_ISA naming the namespace.
#include "priors/coordinates.hpp"
#include "propagation/column_pass.hpp"
#include "propagation/row_pass.hpp"
#include "prox/inspection.hpp"
#include "runtime/kernel_table.hpp"

namespace phaseprox::PHASEPROX_ISA {

extern const NoiseModels noise_models;

template <class T>
constexpr Kernels<T> table{inspect<T>,      couple_strip<T>,     sweep_rows<T>,
                           open_row<T>,     close_row<T>,        to_coordinates<T>,
                           denoise_band<T>, from_coordinates<T>, phase_row<T>};

const KernelSet kernel_set{&noise_models, table<float>, table<double>};

}  // namespace phaseprox::PHASEPROX_ISA
