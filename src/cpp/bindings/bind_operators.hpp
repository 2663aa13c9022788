// The operators on arrays.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "bindings/arrays.hpp"
#include "runtime/kernel_table.hpp"

namespace phaseprox::bindings {

inline void apply(const Model& model, const py::array& x, const py::array& out,
                  const py::array& data, const MaybeArray& weight, const MaybeArray& background,
                  const MaybeArray& mask, const std::vector<Index>& block, int threads) {
  const std::vector<Index> shape(x.shape(), x.shape() + x.ndim());
  require(block.size() == shape.size(), "block", "needs one entry for each axis of x");
  require(std::equal(shape.begin(), shape.end(), out.shape(), out.shape() + out.ndim()), "out",
          "has another shape than x");
  for (const MaybeArray& map : {MaybeArray(data), weight, background, mask}) {
    if (!map) continue;
    const py::array& values = *map;
    bool fits = values.ndim() == x.ndim();
    for (py::ssize_t axis = 0; fits && axis < x.ndim(); ++axis) {
      fits = values.shape(axis) * block[static_cast<std::size_t>(axis)] == x.shape(axis);
    }
    require(fits, "a measurement", "does not have the shape of x divided by block");
  }
  with_precision(x.dtype(), [&](auto real) {
    using T = decltype(real);
    const auto from = strided<const std::complex<T>>(x, "x");
    const auto to = strided<std::complex<T>>(out, "out");
    const Measurement<T> measurement{
        strided<const T>(data, "data"), strided<const T>(weight, "weight"),
        strided<const T>(background, "background"), strided<const std::uint8_t>(mask, "mask")};
    const py::gil_scoped_release unlocked;
    prox(model, from, measurement, to, shape, block, threads);
  });
}

inline void bind_operators(py::module_& module) {
  const auto named = [](const std::string& noise, double alpha, double weight, double background) {
    return Model{noise_named(noise), alpha, weight, background};
  };
  py::class_<Model>(module, "Model")
      .def(py::init(named), "noise"_a, "alpha"_a, "weight"_a = 1.0, "background"_a = 0.0);
  module.def("prox", &apply, "model"_a, "x"_a, "out"_a, "data"_a, "weight"_a, "background"_a,
             "mask"_a, "block"_a, "threads"_a);
}

}  // namespace phaseprox::bindings
