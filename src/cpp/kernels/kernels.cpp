// Compiled once per instruction set, with PHASEPROX_ISA naming the namespace.
#include "kernel_table.hpp"
#include "kernels/charts.hpp"
#include "kernels/columns.hpp"
#include "kernels/rows.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
constexpr Kernels<T> table{inspect<T>,     shrink<T>,    couple_strip<T>, sweep_rows<T>,
                           open_row<T>,    close_row<T>, chart_row<T>,    denoise_band<T>,
                           unchart_row<T>, phase_row<T>};

const KernelSet kernel_set{table<float>, table<double>};

}  // namespace phaseprox::PHASEPROX_ISA
