// The priors in the object plane.
#pragma once

#include <pybind11/complex.h>

#include <utility>
#include <variant>

#include "bindings/arrays.hpp"
#include "priors/object_prox.hpp"

namespace phaseprox::bindings {

// An ObjectProx of either precision.
class AnyObjectProx {
 public:
  AnyObjectProx(std::pair<Index, Index> shape, const py::dtype& dtype, Coordinates coordinates)
      : rows_(shape.first), cols_(shape.second), prox_(with_precision(dtype, [&](auto real) {
          require(shape.first > 0 && shape.second > 0, "shape", "is empty");
          return Either(ObjectProx<decltype(real)>(shape.first, shape.second, coordinates));
        })) {}

  void reset(const MaybeArray& phase) {
    visit([&](auto& prox, auto real) {
      prox.reset(view<const decltype(real)>(phase, "phase", rows_, cols_));
    });
  }

  void apply(const ObjectPrior& prior, const py::array& x, const MaybeArray& support,
             const py::array& out, int threads) {
    visit([&](auto& prox, auto real) {
      using C = std::complex<decltype(real)>;
      const auto from = view<const C>(x, "x", rows_, cols_);
      const auto inside = view<const std::uint8_t>(support, "support", rows_, cols_);
      const auto to = view<C>(out, "out", rows_, cols_);
      const py::gil_scoped_release unlocked;
      prox.apply(prior, from, inside, to, threads);
    });
  }

  MaybeArray phase() {
    MaybeArray copy;
    visit([&](auto& prox, auto real) {
      constexpr auto size = static_cast<Index>(sizeof(real));
      const auto kept = prox.phase();
      if (kept.values) copy = py::array({rows_, cols_}, {kept.pitch * size, size}, kept.values);
    });
    return copy;
  }

 private:
  using Either = std::variant<ObjectProx<float>, ObjectProx<double>>;

  template <class Body>
  void visit(const Body& body) {
    if (auto* single = std::get_if<0>(&prox_)) body(*single, float{});
    if (auto* twice = std::get_if<1>(&prox_)) body(*twice, double{});
  }

  Index rows_;
  Index cols_;
  Either prox_;
};

inline py::array phase_of(const py::array& field) {
  return with_precision(field.dtype(), [&](auto real) -> py::array {
    using T = decltype(real);
    const auto x = view<const std::complex<T>>(field, "field");
    py::array_t<T> phase({x.rows, x.cols});
    const View<T> out{phase.mutable_data(), x.rows, x.cols, x.cols};
    {
      const py::gil_scoped_release unlocked;
      wrapped_phase(x, out);
    }
    return phase;
  });
}

inline void bind_object_prox(py::module_& module) {
  module.def("phase_of", &phase_of, "field"_a);
  py::enum_<Coordinates>(module, "Coordinates")
      .value("cartesian", Coordinates::cartesian)
      .value("real", Coordinates::real)
      .value("polar", Coordinates::polar)
      .value("homogeneous", Coordinates::homogeneous);
  py::class_<ObjectPrior> prior(module, "ObjectPrior");
  prior.def(py::init<>());
  for_each_parameter([&](const char* name, auto field) { prior.def_readwrite(name, field); });
  py::class_<AnyObjectProx>(module, "ObjectProx")
      .def(py::init<std::pair<Index, Index>, const py::dtype&, Coordinates>(), "shape"_a, "dtype"_a,
           "coordinates"_a)
      .def("reset", &AnyObjectProx::reset, "phase"_a)
      .def("apply", &AnyObjectProx::apply, "prior"_a, "x"_a, "support"_a, "out"_a, "threads"_a)
      .def("phase", &AnyObjectProx::phase);
}

}  // namespace phaseprox::bindings
