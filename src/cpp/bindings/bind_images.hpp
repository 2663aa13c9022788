// The jobs on whole images. The caller makes the arrays for their results.
#pragma once

#include <array>
#include <vector>

#include "bindings/bind_passes.hpp"
#include "images/jobs.hpp"

namespace phaseprox::bindings {

template <class Job>
void run_unlocked(const Job& job, int threads) {
  const py::gil_scoped_release unlocked;
  run(job, threads);
}

// A view of the same shape as another.
template <class T, class Other>
View<T> like(const View<Other>& model, const MaybeArray& array, const char* name) {
  return view<T>(array, name, model.rows, model.cols);
}

inline void totals(const ReadingArrays& given, const py::array& out, int threads) {
  with_real(given.data.dtype(), [&](auto real) {
    using T = decltype(real);
    const Readings<T> readings = readings_of<T>(given);
    run_unlocked(
        Totals<T>{readings, view<double>(out, "out", readings.data.rows, Totals<T>::count)},
        threads);
  });
}

inline void signal(const ReadingArrays& given, double fill, double offset, const py::array& out,
                   int threads) {
  with_real(given.data.dtype(), [&](auto real) {
    using T = decltype(real);
    const Readings<T> readings = readings_of<T>(given);
    run_unlocked(Signal<T>{readings, fill, offset, like<T>(readings.data, out, "out")}, threads);
  });
}

inline void block_sums(const ReadingArrays& given, Index side, const MaybeArray& count,
                       const py::array& data, const MaybeArray& weight,
                       const MaybeArray& background, int threads) {
  with_real(given.data.dtype(), [&](auto real) {
    using T = decltype(real);
    const Readings<T> readings = readings_of<T>(given);
    require(side > 0, "side", "is not positive");
    const View<T> sums =
        view<T>(data, "data", readings.data.rows / side, readings.data.cols / side);
    run_unlocked(
        BlockSums<T>{readings, side, like<T>(sums, count, "count"), sums,
                     like<T>(sums, weight, "weight"), like<T>(sums, background, "background")},
        threads);
  });
}

inline py::array extremes(const ReadingArrays& given, double fill, double step, int threads) {
  return with_real(given.data.dtype(), [&](auto real) -> py::array {
    using T = decltype(real);
    const Extremes<T> job{readings_of<T>(given), fill, step};
    require(job.readings.data.rows > 1 && job.readings.data.cols > 1, "data", "is too small");
    std::vector<Index> places;
    {
      const py::gil_scoped_release unlocked;
      places = find(job, threads);
    }
    return py::array_t<Index>(static_cast<py::ssize_t>(places.size()), places.data());
  });
}

inline void blend(const py::array& out, const MaybeArray& first, double a, const MaybeArray& second,
                  double b, double c, int threads) {
  with_real(out.dtype(), [&](auto real) {
    using T = decltype(real);
    const View<T> to = view<T>(out, "out");
    run_unlocked(Blend<T>{like<const T>(to, first, "first"), like<const T>(to, second, "second"), a,
                          b, c, to},
                 threads);
  });
}

using TapArrays = std::pair<py::array, py::array>;

template <class T>
Taps<T> taps(const TapArrays& given, Index count, Index sources) {
  const Taps<T> result{table<Index>(given.first, "lines", 4 * count),
                       table<T>(given.second, "weights", 4 * count)};
  for (Index k = 0; k < 4 * count; ++k) {
    require(result.lines[k] >= 0 && result.lines[k] < sources, "lines", "are not the image's");
  }
  return result;
}

inline void resample(const py::array& image, const TapArrays& down, const TapArrays& across,
                     const py::array& out, int threads) {
  with_real(out.dtype(), [&](auto real) {
    using T = decltype(real);
    const View<const T> from = view<const T>(image, "image");
    const View<T> to = view<T>(out, "out");
    run_unlocked(Resampling<T>{from, taps<T>(down, to.rows, from.rows),
                               taps<T>(across, to.cols, from.cols), to},
                 threads);
  });
}

inline void polar(const py::array& out, const py::array& phase, const MaybeArray& amplitude,
                  const MaybeArray& field, double absorption, double level, int threads) {
  with_precision(out.dtype(), [&](auto real) {
    using T = decltype(real);
    const auto to = view<std::complex<T>>(out, "out");
    run_unlocked(
        Polar<T>{like<const T>(to, phase, "phase"), like<const T>(to, amplitude, "amplitude"),
                 like<const std::complex<T>>(to, field, "field"), absorption, level, to},
        threads);
  });
}

inline py::array phase_of(const py::array& field, const MaybeArray& guide, int threads) {
  return with_precision(field.dtype(), [&](auto real) -> py::array {
    using T = decltype(real);
    const auto x = view<const std::complex<T>>(field, "field");
    py::array_t<T> phase({x.rows, x.cols});
    run_unlocked(Argument<T>{x, like<const T>(x, guide, "guide"), view<T>(phase, "phase")},
                 threads);
    return phase;
  });
}

inline void logarithm(const py::array& image, double least, double level, double factor,
                      const py::array& out, int threads) {
  with_real(image.dtype(), [&](auto real) {
    using T = decltype(real);
    const View<T> to = view<T>(out, "out");
    run_unlocked(Logarithm<T>{like<const T>(to, image, "image"), least, level, factor, to},
                 threads);
  });
}

inline py::array steepest(const py::array& image, int threads) {
  return with_real(image.dtype(), [&](auto real) -> py::array {
    using T = decltype(real);
    const View<const T> from = view<const T>(image, "image");
    py::array_t<T> out(from.rows);
    run_unlocked(Steepest<T>{from, out.mutable_data()}, threads);
    return out;
  });
}

// The linear model is held in single precision, and so are the transforms that serve it.

inline void add_response(const py::array& dispersion, double distance, double gain,
                         double absorption, const py::array& s, const py::array& c, int threads) {
  const View<const double> table = view<const double>(dispersion, "dispersion");
  run_unlocked(Response<float>{table, distance, gain, absorption, like<float>(table, s, "s"),
                               like<float>(table, c, "c")},
               threads);
}

inline void add_products(const py::array& s, const py::array& c, const py::array& d,
                         const py::array& sd, const MaybeArray& cd, const MaybeArray& dd,
                         int threads) {
  using C = std::complex<float>;
  const View<const C> data = view<const C>(d, "d");
  require(cd.has_value() == dd.has_value(), "cd", "and dd must be given together");
  run_unlocked(Products<float>{view<const float>(s, "s", data.rows / 2 + 1, data.cols),
                               view<const float>(c, "c", data.rows / 2 + 1, data.cols), data,
                               like<C>(data, sd, "sd"), like<C>(data, cd, "cd"),
                               like<float>(data, dd, "dd")},
               threads);
}

inline RealTransform<float> transform_of(const py::array& image, const py::array& spectrum,
                                         const LinePlans& down, const LinePlans& across,
                                         double scale, bool inverse) {
  const View<const float> pixels = view<const float>(image, "image");
  require(!inverse || image.writeable(), "image", "is read-only");
  return {{const_cast<float*>(pixels.values), pixels.rows, pixels.cols, pixels.pitch},
          view<std::complex<float>>(spectrum, "spectrum", pixels.rows, pixels.cols / 2 + 1),
          line_fft<float>(across, pixels.cols),
          line_fft<float>(down, pixels.rows),
          scale,
          inverse};
}

inline void real_transform(const py::array& image, const py::array& spectrum, const LinePlans& down,
                           const LinePlans& across, double scale, bool inverse, int threads) {
  run_unlocked(transform_of(image, spectrum, down, across, scale, inverse), threads);
}

// Each term is an image, room for its spectrum, and its gain. That room is left with the spectra
// of the image's rows. `spare` is as large, and serves the sum.
using FourierTerm = std::tuple<py::array, py::array, py::array>;

inline void fourier_sum(const std::vector<FourierTerm>& given, const py::array& out,
                        const py::array& spare, const LinePlans& down, const LinePlans& across,
                        int threads) {
  require(!given.empty(), "terms", "are none");
  const RealTransform<float> sum = transform_of(out, spare, down, across, 1, true);
  std::vector<RealTransform<float>> terms;
  std::vector<View<const float>> gains;
  for (const auto& [image, spectrum, gain] : given) {
    like<const float>(sum.image, image, "image");
    terms.push_back(transform_of(image, spectrum, down, across, 1, false));
    gains.push_back(view<const float>(gain, "gain", sum.spectrum.cols, sum.spectrum.rows));
  }
  run_unlocked(FourierSum<float>{terms.data(), gains.data(), static_cast<Index>(terms.size()), sum},
               threads);
}

using AxisArrays = std::tuple<LinePlans, py::array, py::array>;

inline void cosine_filter(const py::array& image, const AxisArrays& down, const AxisArrays& across,
                          std::array<double, 2> p, std::array<double, 3> q,
                          const MaybeArray& source, int threads) {
  const View<float> pixels = view<float>(image, "image");
  require(pixels.pitch % 2 == 0 && pixels.pitch >= pixels.cols, "image", "has an odd pitch");
  const auto axis = [](const AxisArrays& given, Index length) {
    return CosineAxis<float>{line_fft<float>(std::get<0>(given), length),
                             table<std::complex<float>>(std::get<1>(given), "twiddles", length),
                             table<float>(std::get<2>(given), "eigenvalues", length)};
  };
  run_unlocked(CosineFilter<float>{pixels,
                                   axis(across, pixels.cols),
                                   axis(down, pixels.rows),
                                   {p[0], p[1]},
                                   {q[0], q[1], q[2]},
                                   like<const float>(pixels, source, "source")},
               threads);
}

inline void bind_images(py::module_& module) {
  module.def("totals", &totals);
  module.def("signal", &signal);
  module.def("block_sums", &block_sums);
  module.def("extremes", &extremes);
  module.def("blend", &blend);
  module.def("resample", &resample);
  module.def("polar", &polar);
  module.def("phase_of", &phase_of, "field"_a, "guide"_a = py::none(), "threads"_a = 1);
  module.def("logarithm", &logarithm);
  module.def("steepest", &steepest);
  module.def("add_response", &add_response);
  module.def("add_products", &add_products);
  module.def("real_transform", &real_transform);
  module.def("fourier_sum", &fourier_sum);
  module.def("cosine_filter", &cosine_filter);
}

}  // namespace phaseprox::bindings
