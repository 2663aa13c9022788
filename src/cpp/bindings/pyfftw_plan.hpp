// Runs pyFFTW's plans from OpenMP threads.
#pragma once

#include <cstring>
#include <memory>
#include <mutex>
#include <utility>

#include "bindings/arrays.hpp"

namespace phaseprox::bindings {

// A pyfftw.FFTW object of one line, as a Transform.
//
// pyFFTW's Cython interface hands out a plan with the function that executes it, for use without
// the GIL; FFTW allows that function on other arrays of the same alignment, from any number of
// threads. `slot` is the place of `get_fftw_exe` among the class's C methods. Without it the plan
// is run through Python, one line at a time, which is right but slow.
class FftPlan {
 public:
  FftPlan(py::object fftw, std::optional<int> slot)
      : fftw_(std::move(fftw)), in_(fftw_.attr("input_array")), out_(fftw_.attr("output_array")) {
    if (!slot) return;
    struct Executable {
      void (*execute)(void*, void*, void*);
      void* plan;
      void* in;
      void* out;
    };
    using Getter = Executable (*)(PyObject*);
    const py::capsule methods = fftw_.attr("__pyx_vtable__");
    const Executable found = methods.get_pointer<Getter>()[*slot](fftw_.ptr());
    require(found.in == in_.data() && found.out == out_.data(), "pyFFTW", "gave an unknown plan");
    direct_ = {found.execute, found.plan};
  }

  Transform transform() { return direct_.execute ? direct_ : Transform{&through_python, this}; }
  [[nodiscard]] Index length() const { return in_.size(); }
  [[nodiscard]] py::dtype dtype() const { return in_.dtype(); }

 private:
  static void through_python(void* self, void* in, void* out) {
    FftPlan& plan = *static_cast<FftPlan*>(self);
    const std::scoped_lock alone(plan.buffers_);
    const py::gil_scoped_acquire locked;
    const auto bytes = static_cast<std::size_t>(plan.in_.nbytes());
    std::memcpy(plan.in_.mutable_data(), in, bytes);
    plan.fftw_.attr("execute")();
    std::memcpy(out, plan.out_.data(), bytes);
  }

  py::object fftw_;
  py::array in_;
  py::array out_;
  Transform direct_;
  std::mutex buffers_;
};

struct LinePlans {
  std::shared_ptr<FftPlan> forward;
  std::shared_ptr<FftPlan> backward;
  MaybeArray chirp;
  MaybeArray response;
};

template <class T>
LineFft<T> line_fft(const std::optional<LinePlans>& plans, Index length) {
  if (!plans) return {};
  const Index planned = plans->forward->length();
  const bool chirped = plans->chirp && plans->response;
  for (const auto& plan : {plans->forward, plans->backward}) {
    require(plan->length() == planned && (chirped ? planned >= length : planned == length) &&
                plan->dtype().equal(py::dtype::of<std::complex<T>>()),
            "fft", "was planned for other lines");
  }
  LineFft<T> fft{plans->forward->transform(), plans->backward->transform()};
  if (chirped) {
    fft.padded = planned;
    fft.chirp = table<std::complex<T>>(plans->chirp, "chirp", length);
    fft.response = table<std::complex<T>>(plans->response, "response", planned);
  }
  return fft;
}

}  // namespace phaseprox::bindings
