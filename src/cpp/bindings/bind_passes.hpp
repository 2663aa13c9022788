// Each pass is checked once and returned as a function, which keeps its arrays alive.
#pragma once

#include <pybind11/complex.h>

#include <tuple>
#include <vector>

#include "bindings/pyfftw_plan.hpp"

namespace phaseprox::bindings {

using MaybePlans = std::optional<LinePlans>;
using Unlocked = py::call_guard<py::gil_scoped_release>;

struct LinkArrays {
  py::array wave;
  bool spectral;
  double gain;
  MaybeArray across;
  MaybeArray down;
  MaybeArray dispersion;
  double distance;
};

template <class T>
void require_wave(const View<std::complex<T>>& wave, Index stride = 0) {
  constexpr auto size = static_cast<Index>(sizeof(std::complex<T>));
  require(reinterpret_cast<std::uintptr_t>(wave.values) % strip_bytes == 0 &&
              wave.pitch >= wave.cols && wave.pitch * size % strip_bytes == 0 &&
              stride * size % strip_bytes == 0,
          "wave", "is not aligned to whole strips");
}

template <class T>
std::vector<Link<T>> links(const std::vector<LinkArrays>& given, Index rows, Index cols) {
  using C = std::complex<T>;
  std::vector<Link<T>> result;
  for (const LinkArrays& link : given) {
    const View<C> wave = link.spectral ? view<C>(link.wave, "wave", cols, rows)
                                       : view<C>(link.wave, "wave", rows, cols);
    if (!link.spectral) require_wave(wave);
    const Index quarter = (rows / 2 + 1) * (cols / 2 + 1);
    result.push_back(
        {wave,
         link.spectral,
         {link.gain, table<C>(link.across, "across", cols), table<C>(link.down, "down", rows),
          table<double>(link.dispersion, "dispersion", quarter), link.distance}});
  }
  return result;
}

inline py::cpp_function coupling(std::pair<Index, Index> shape, const LinePlans& fft,
                                 const std::vector<LinkArrays>& sources,
                                 const std::vector<LinkArrays>& targets, const MaybeArray& filter,
                                 const MaybeArray& last_filter) {
  require(!sources.empty() && !targets.empty(), "a coupling", "needs sources and targets");
  return with_precision(fft.forward->dtype(), [&](auto real) {
    using T = decltype(real);
    const auto [rows, cols] = shape;
    Coupling<T> job{rows, cols, line_fft<T>(fft, rows)};
    const Index quarter = (rows / 2 + 1) * (cols / 2 + 1);
    job.filter = table<T>(filter, "filter", quarter);
    job.last_filter = table<T>(last_filter, "last_filter", quarter);
    return py::cpp_function(
        [job, from = links<T>(sources, rows, cols), to = links<T>(targets, rows, cols),
         alive = std::make_tuple(fft, sources, targets, filter, last_filter)](int threads) {
          Coupling<T> linked = job;
          linked.sources = from.data();
          linked.source_count = static_cast<Index>(from.size());
          linked.targets = to.data();
          linked.target_count = static_cast<Index>(to.size());
          couple(linked, threads);
        },
        Unlocked());
  });
}

struct LitArrays {
  py::array wave;
  MaybeArray illumination;
  bool in_space;
};

template <class T>
std::vector<LitWave<T>> lit_waves(const std::vector<LitArrays>& given, Index rows, Index cols) {
  using C = std::complex<T>;
  std::vector<LitWave<T>> result;
  for (const LitArrays& each : given) {
    const View<C> wave = view<C>(each.wave, "wave", rows, cols);
    if (!each.in_space) require_wave(wave);
    result.push_back(
        {wave, view<const C>(each.illumination, "illumination", rows, cols), each.in_space});
  }
  return result;
}

inline py::cpp_function weighted_mean(std::pair<Index, Index> shape, const LinePlans& fft,
                                      const std::vector<LitArrays>& sources,
                                      const std::vector<LitArrays>& targets,
                                      const MaybeArray& scale) {
  require(!sources.empty() && !targets.empty(), "a mean", "needs sources and targets");
  return with_precision(fft.forward->dtype(), [&](auto real) {
    using T = decltype(real);
    const auto [rows, cols] = shape;
    WeightedMean<T> job{line_fft<T>(fft, cols)};
    job.scale = view<const T>(scale, "scale", rows, cols);
    return py::cpp_function(
        [job, from = lit_waves<T>(sources, rows, cols), to = lit_waves<T>(targets, rows, cols),
         alive = std::make_tuple(fft, sources, targets, scale)](int threads) {
          WeightedMean<T> linked = job;
          linked.sources = from.data();
          linked.source_count = static_cast<Index>(from.size());
          linked.targets = to.data();
          linked.target_count = static_cast<Index>(to.size());
          average(linked, threads);
        },
        Unlocked());
  });
}

struct ReadingArrays {
  py::array data;
  MaybeArray weight, background, light, usable;
  double uniform_weight, uniform_background, gain;
  bool squared, counts;
};

template <class T>
Readings<T> readings_of(const ReadingArrays& given) {
  const View<const T> data = view<const T>(given.data, "data");
  return {data,
          view<const T>(given.weight, "weight", data.rows, data.cols),
          view<const T>(given.background, "background", data.rows, data.cols),
          view<const T>(given.light, "light", data.rows, data.cols),
          view<const std::uint8_t>(given.usable, "usable", data.rows, data.cols),
          given.uniform_weight,
          given.uniform_background,
          given.gain,
          given.squared,
          given.counts};
}

// With a window of so many pixels.
template <class T>
Detector<T> detector_of(const py::array& waves, const MaybePlans& fft,
                        std::pair<Index, Index> corner, Index bin, Index rows, Index cols) {
  Detector<T> job{stack<std::complex<T>>(waves, "waves")};
  const View<std::complex<T>>& grid = job.waves.first;
  if (fft) require_wave(grid, job.waves.count > 1 ? job.waves.stride : 0);
  job.fft = line_fft<T>(fft, grid.cols);
  std::tie(job.top, job.left) = corner;
  job.bin = bin;
  require(bin > 0 && job.top >= 0 && job.left >= 0 && job.top + rows * bin <= grid.rows &&
              job.left + cols * bin <= grid.cols,
          "data", "does not fit into the grid");
  return job;
}

inline void detect_on(const py::array& waves, const MaybePlans& fft, std::pair<Index, Index> corner,
                      Index bin, const py::array& out, int threads) {
  with_precision(waves.dtype(), [&](auto real) {
    using T = decltype(real);
    const View<T> image = view<T>(out, "out");
    const Detector<T> job = detector_of<T>(waves, fft, corner, bin, image.rows, image.cols);
    const py::gil_scoped_release unlocked;
    detect(job, image, threads);
  });
}

inline py::cpp_function sweeper(const py::array& waves, const MaybeArray& state,
                                const MaybePlans& fft, std::pair<Index, Index> corner, Index bin,
                                const ReadingArrays& given) {
  return with_precision(waves.dtype(), [&](auto real) {
    using T = decltype(real);
    const Readings<T> readings = readings_of<T>(given);
    Detector<T> job =
        detector_of<T>(waves, fft, corner, bin, readings.data.rows, readings.data.cols);
    job.state = stack<std::complex<T>>(state, "state");
    job.readings = readings;
    const View<std::complex<T>>& grid = job.waves.first;
    const Index rows = readings.data.rows * bin;
    const Index cols = readings.data.cols * bin;
    const auto state_is = [&](Index height, Index width) {
      return job.state.count == job.waves.count && job.state.first.rows == height &&
             job.state.first.cols == width;
    };
    require(!state || state_is(rows, cols) || state_is(grid.rows, grid.cols), "state",
            "has the shape of neither the window nor the grid");
    return py::cpp_function(
        [job, alive = std::make_tuple(waves, state, fft, given)](
            const Model& model, const Recursion& recursion, int threads) {
          const bool stateless =
              recursion.update == Update::direct || recursion.update == Update::look;
          require(stateless || job.state.count > 0, "state", "is missing");
          const Misfit misfit = sweep(job, model, recursion, threads);
          return std::make_pair(misfit.fitted, misfit.held_out);
        },
        Unlocked());
  });
}

template <class T>
WholeTerm<T> whole_term_of(const py::array& wave, const py::array& state, const MaybePlans& fft) {
  WholeTerm<T> job{view<std::complex<T>>(wave, "wave")};
  if (fft) require_wave(job.wave);
  job.state = view<std::complex<T>>(state, "state", job.wave.rows, job.wave.cols);
  job.fft = line_fft<T>(fft, job.wave.cols);
  return job;
}

inline py::tuple whole_term(const py::array& wave, const py::array& state, const MaybePlans& fft) {
  return with_precision(wave.dtype(), [&](auto real) -> py::tuple {
    using T = decltype(real);
    const WholeTerm<T> job = whole_term_of<T>(wave, state, fft);
    const auto bound = [&](auto pass) {
      return py::cpp_function(
          [pass, job, alive = std::make_tuple(wave, state, fft)](
              const Recursion& recursion, int threads) { pass(job, recursion, threads); },
          Unlocked());
    };
    return py::make_tuple(bound(&open<T>), bound(&close<T>));
  });
}

inline void bind_passes(py::module_& module) {
  module.attr("STRIP_BYTES") = strip_bytes;
  py::class_<FftPlan, std::shared_ptr<FftPlan>>(module, "FftPlan")
      .def(py::init<py::object, std::optional<int>>(), "fftw"_a, "slot"_a);
  py::class_<LinePlans>(module, "LinePlans")
      .def(py::init<std::shared_ptr<FftPlan>, std::shared_ptr<FftPlan>, MaybeArray, MaybeArray>(),
           "forward"_a.none(false), "backward"_a.none(false), "chirp"_a = py::none(),
           "response"_a = py::none());
  py::class_<LinkArrays>(module, "Link")
      .def(py::init<py::array, bool, double, MaybeArray, MaybeArray, MaybeArray, double>(),
           "wave"_a, "spectral"_a, "gain"_a, "across"_a, "down"_a, "dispersion"_a, "distance"_a);
  py::class_<LitArrays>(module, "LitWave")
      .def(py::init<py::array, MaybeArray, bool>(), "wave"_a, "illumination"_a = py::none(),
           "in_space"_a = false);
  py::class_<ReadingArrays>(module, "Readings")
      .def(py::init<py::array, MaybeArray, MaybeArray, MaybeArray, MaybeArray, double, double,
                    double, bool, bool>(),
           "data"_a, "weight"_a = py::none(), "background"_a = py::none(), "light"_a = py::none(),
           "usable"_a = py::none(), "uniform_weight"_a = 1.0, "uniform_background"_a = 0.0,
           "gain"_a = 1.0, "squared"_a = false, "counts"_a = false);
  py::enum_<Update>(module, "Update")
      .value("direct", Update::direct)
      .value("reflect", Update::reflect)
      .value("shadow", Update::shadow)
      .value("look", Update::look);
  py::enum_<Watch>(module, "Watch")
      .value("nothing", Watch::nothing)
      .value("incoming", Watch::incoming)
      .value("outgoing", Watch::outgoing);
  py::class_<Recursion>(module, "Recursion")
      .def(py::init<Update, Watch, double, double, double, bool>(), "update"_a,
           "watch"_a = Watch::nothing, "gain"_a = 1.0, "keep"_a = 1.0, "step"_a = -1.0,
           "first"_a = false)
      .def_readonly("update", &Recursion::update)
      .def_readonly("watch", &Recursion::watch)
      .def_readonly("keep", &Recursion::keep)
      .def_readonly("step", &Recursion::step);
  module.def("coupling", &coupling, "shape"_a, "fft"_a, "sources"_a, "targets"_a, "filter"_a,
             "last_filter"_a = py::none());
  module.def("weighted_mean", &weighted_mean, "shape"_a, "fft"_a, "sources"_a, "targets"_a,
             "scale"_a);
  module.def("sweeper", &sweeper, "waves"_a, "state"_a, "fft"_a, "corner"_a, "bin"_a, "readings"_a);
  module.def("detect", &detect_on, "waves"_a, "fft"_a, "corner"_a, "bin"_a, "out"_a, "threads"_a);
  module.def("whole_term", &whole_term, "wave"_a, "state"_a, "fft"_a);
}

}  // namespace phaseprox::bindings
