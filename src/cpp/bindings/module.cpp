// The bindings are one translation unit, because each would compile all of pybind11 anew.
#include "bindings/bind_images.hpp"
#include "bindings/bind_object_prox.hpp"
#include "bindings/bind_operators.hpp"
#include "bindings/bind_passes.hpp"
#include "bindings/recycler.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace phaseprox;
  module.def("simd_level", &simd_level);
  module.def("has_openmp", &has_openmp);
  module.def("usable_threads", &usable_threads, pybind11::arg("threads"));
  bindings::bind_operators(module);
  bindings::bind_passes(module);
  bindings::bind_object_prox(module);
  bindings::bind_images(module);
  bindings::bind_recycler(module);
}
