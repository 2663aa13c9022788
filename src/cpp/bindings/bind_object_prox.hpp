// The priors in the object plane.
#pragma once

#include <pybind11/complex.h>

#include <utility>
#include <variant>

#include "bindings/bind_passes.hpp"
#include "priors/object_prox.hpp"

namespace phaseprox::bindings {

// An ObjectProx of either precision.
class AnyObjectProx {
 public:
  AnyObjectProx(std::pair<Index, Index> shape, const py::dtype& dtype, Coordinates coordinates)
      : rows_(shape.first), cols_(shape.second), prox_(with_precision(dtype, [&](auto real) {
          using T = decltype(real);
          require(rows_ > 0 && cols_ > 0, "shape", "is empty");
          // NumPy's zeros come untouched and in huge pages, so the threads share the first touch.
          storage_ = py::module_::import("numpy").attr("zeros")(
              ObjectProx<T>::size(rows_, cols_, coordinates), py::dtype::of<T>());
          return Either(
              ObjectProx<T>(rows_, cols_, coordinates, static_cast<T*>(storage_.mutable_data())));
        })) {}

  void reset(const MaybeArray& phase, int threads) {
    visit([&](auto& prox, auto real) {
      const auto start = view<const decltype(real)>(phase, "phase", rows_, cols_);
      const py::gil_scoped_release unlocked;
      prox.reset(start, threads);
    });
  }

  void sweep(const ObjectPrior& prior, const py::array& wave, const py::array& state,
             const MaybePlans& fft, const Recursion& recursion, const MaybeArray& support,
             int threads) {
    visit([&](auto& prox, auto real) {
      const auto term = whole_term_of<decltype(real)>(wave, state, fft);
      require(term.wave.rows == rows_ && term.wave.cols == cols_, "wave", "has the wrong shape");
      const auto inside = view<const std::uint8_t>(support, "support", rows_, cols_);
      const py::gil_scoped_release unlocked;
      prox.sweep(prior, term, recursion, inside, threads);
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
  py::array storage_;
  Either prox_;
};

inline void bind_object_prox(py::module_& module) {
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
      .def("reset", &AnyObjectProx::reset, "phase"_a, "threads"_a = 1)
      .def("sweep", &AnyObjectProx::sweep)
      .def("apply", &AnyObjectProx::apply, "prior"_a, "x"_a, "support"_a, "out"_a, "threads"_a)
      .def("phase", &AnyObjectProx::phase);
}

}  // namespace phaseprox::bindings
