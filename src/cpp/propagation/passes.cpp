#include "propagation/passes.hpp"

#include <algorithm>
#include <vector>

#include "runtime/parallel.hpp"

namespace phaseprox {
namespace {

// Calls body(task, scratch) for each task, with room for `lines` lines that `fft` can transform.
template <class T, class Body>
void for_lines(Index tasks, Index pixels, const LineFft<T>& fft, Index lines, Index length,
               int threads, const Body& body) {
  parallel_for(tasks, pixels, threads, [&] {
    return [&, scratch = thread_scratch<T>(lines, std::max(length, fft.padded))](Index task) {
      body(task, scratch);
    };
  });
}

template <class T, class Kernel>
void for_rows(Kernel kernel, const WholeTerm<T>& term, const Recursion& recursion, int threads) {
  for_lines(term.wave.rows, term.wave.rows * term.wave.cols, term.fft, transform_lines + 2,
            term.wave.cols, threads,
            [&](Index row, const Scratch<T>& scratch) { kernel(term, recursion, row, scratch); });
}

// With what is the same for all pixels.
template <class T>
Model uniform_model(Model model, const Readings<T>& readings) {
  const double gain = readings.gain;
  model.weight = varies_in_weight(readings)
                     ? 1
                     : readings.uniform_weight * gain * (readings.squared ? gain : 1);
  const bool uniform = readings.counts && !varies_in_background(readings);
  model.background = uniform ? readings.uniform_background / gain : 0;
  return model;
}

}  // namespace

template <class T>
void couple(const Coupling<T>& coupling, int threads) {
  const auto kernel = kernels<T>().couple_strip;
  const Index strips = (coupling.cols + strip_width<T> - 1) / strip_width<T>;
  for_lines(strips, coupling.rows * coupling.cols, coupling.fft, coupling_lines<T>, coupling.rows,
            threads, [&](Index strip, const Scratch<T>& scratch) {
              kernel(coupling, strip * strip_width<T>, scratch);
            });
}

template <class T>
void average(const WeightedMean<T>& mean, int threads) {
  const auto kernel = kernels<T>().average_row;
  const View<std::complex<T>>& grid = mean.sources->wave;
  for_lines(grid.rows, grid.rows * grid.cols, mean.fft, transform_lines + 2, grid.cols, threads,
            [&](Index row, const Scratch<T>& scratch) { kernel(mean, row, scratch); });
}

template <class T>
Misfit sweep(const Detector<T>& detector, const Model& noisy, const Recursion& recursion,
             int threads) {
  const Model model = uniform_model(noisy, detector.readings);
  const auto kernel = kernels<T>().sweep_rows;
  const NoiseKernels<T>& noise = noise_model(model.noise).kernels<T>();
  const View<std::complex<T>>& grid = detector.waves.first;
  const Index measured = detector.readings.data.rows;
  const Index window = measured * detector.bin;
  const bool remembers_border =
      recursion.update == Update::reflect && detector.state.first.rows == grid.rows;
  const Index border = remembers_border ? grid.rows - window : 0;

  // One sum per row, added in order, so that rounding does not depend on who did which row.
  thread_local std::vector<Misfit> kept;
  kept.resize(static_cast<std::size_t>(measured));
  Misfit* const sums = kept.data();
  const Index lines = transform_lines + 2 * detector.bin * detector.waves.count + sample_lines;
  for_lines(measured + border, (window + border) * grid.cols, detector.fft, lines, grid.cols,
            threads, [&](Index task, const Scratch<T>& scratch) {
              if (task < measured) {
                const Index row = detector.top + task * detector.bin;
                sums[task] = kernel(detector, model, noise, recursion, row, detector.bin, scratch);
              } else {
                const Index k = task - measured;
                kernel(detector, model, noise, recursion, k < detector.top ? k : k + window, 1,
                       scratch);
              }
            });
  Misfit total;
  for (const Misfit& row : kept) {
    total.fitted += row.fitted;
    total.held_out += row.held_out;
  }
  return total;
}

template <class T>
void detect(const Detector<T>& detector, const View<T>& out, int threads) {
  const auto kernel = kernels<T>().detect_row;
  const Index cols = detector.waves.first.cols;
  for_lines(out.rows, out.rows * detector.bin * cols, detector.fft, transform_lines + 3, cols,
            threads,
            [&](Index row, const Scratch<T>& scratch) { kernel(detector, out, row, scratch); });
}

template <class T>
void open(const WholeTerm<T>& term, const Recursion& recursion, int threads) {
  for_rows(kernels<T>().open_row, term, recursion, threads);
}

template <class T>
void close(const WholeTerm<T>& term, const Recursion& recursion, int threads) {
  for_rows(kernels<T>().close_row, term, recursion, threads);
}

template void couple(const Coupling<float>&, int);
template void couple(const Coupling<double>&, int);
template void average(const WeightedMean<float>&, int);
template void average(const WeightedMean<double>&, int);
template Misfit sweep(const Detector<float>&, const Model&, const Recursion&, int);
template Misfit sweep(const Detector<double>&, const Model&, const Recursion&, int);
template void detect(const Detector<float>&, const View<float>&, int);
template void detect(const Detector<double>&, const View<double>&, int);
template void open(const WholeTerm<float>&, const Recursion&, int);
template void open(const WholeTerm<double>&, const Recursion&, int);
template void close(const WholeTerm<float>&, const Recursion&, int);
template void close(const WholeTerm<double>&, const Recursion&, int);

}  // namespace phaseprox
