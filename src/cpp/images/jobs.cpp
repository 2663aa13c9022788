#include "images/jobs.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace phaseprox {
namespace {

struct Extent {
  Index tasks;
  Index pixels;
  Index length;  // of the scratch's lines
};

template <class V>
Extent by_rows(const View<V>& image, Index rows_per_task = 1) {
  return {(image.rows + rows_per_task - 1) / rows_per_task, image.rows * image.cols, image.cols};
}

template <class T, class Job>
void spread(void (*kernel)(const Job&, Index, const Scratch<T>&), const Job& job,
            const Extent& extent, int threads) {
  parallel_for(extent.tasks, extent.pixels, threads, [&] {
    return [&, scratch = thread_scratch<T>(image_lines<T>, extent.length)](Index task) {
      kernel(job, task, scratch);
    };
  });
}

template <class T, template <class> class Job>
void spread(const Job<T>& job, const Extent& extent, int threads) {
  spread(static_cast<const Task<T, Job<T>>&>(kernels<T>().images->rows).run, job, extent, threads);
}

template <class T>
Extent by_pairs(const View<T>& image, const LineFft<T>& fft) {
  return {(image.rows + 1) / 2, image.rows * image.cols, std::max(image.cols, fft.padded)};
}

template <class T>
Extent by_strips(Index rows, Index cols, const LineFft<T>& fft) {
  return {(cols + strip_width<T> - 1) / strip_width<T>, rows * cols, std::max(rows, fft.padded)};
}

// Most jobs have one task for each row of their result.
template <class T, template <class> class Job>
void drive(const Job<T>& job, int threads) {
  spread(job, by_rows(job.out), threads);
}

template <class T>
void drive(const Totals<T>& job, int threads) {
  spread(job, by_rows(job.readings.data), threads);
}

template <class T>
void drive(const BlockSums<T>& job, int threads) {
  Extent extent = by_rows(job.readings.data);
  extent.tasks = job.data.rows;
  spread(job, extent, threads);
}

template <class T>
void drive(const Resampling<T>& job, int threads) {
  spread(job, by_rows(job.out, band_rows), threads);
}

template <class T>
void drive(const Steepest<T>& job, int threads) {
  spread(job, by_rows(job.image), threads);
}

template <class T>
void drive(const Response<T>& job, int threads) {
  spread(job, by_rows(job.s), threads);
}

template <class T>
void drive(const Products<T>& job, int threads) {
  spread(job, by_rows(job.d), threads);
}

template <class T>
void drive(const RealTransform<T>& job, int threads) {
  const ImageKernels<T>& kernel = *kernels<T>().images;
  const Extent strips = by_strips(job.spectrum.rows, job.spectrum.cols, job.down);
  if (job.inverse) spread(kernel.fourier_columns, job, strips, threads);
  spread(kernel.fourier_rows, job, by_pairs(job.image, job.across), threads);
  if (!job.inverse) spread(kernel.fourier_columns, job, strips, threads);
}

template <class T>
void drive(const FourierSum<T>& job, int threads) {
  const ImageKernels<T>& kernel = *kernels<T>().images;
  const Extent pairs = by_pairs(job.sum.image, job.sum.across);
  const Extent strips = by_strips(job.sum.spectrum.rows, job.sum.spectrum.cols, job.sum.down);
  for (Index k = 0; k < job.count; ++k) spread(kernel.fourier_rows, job.terms[k], pairs, threads);
  spread(kernel.summed_columns, job, strips, threads);
  spread(kernel.fourier_rows, job.sum, pairs, threads);
}

template <class T>
void drive(const CosineFilter<T>& job, int threads) {
  const ImageKernels<T>& kernel = *kernels<T>().images;
  const Extent pairs = by_pairs(job.image, job.across.fft);
  const Extent strips = by_strips(job.image.rows, (job.image.cols + 1) / 2, job.down.fft);
  spread(kernel.rows_to_cosines, job, pairs, threads);
  spread(kernel.cosine_columns, job, strips, threads);
  spread(kernel.rows_from_cosines, job, pairs, threads);
}

}  // namespace

template <class Job>
void run(const Job& job, int threads) {
  drive(job, threads);
}

template <class T>
std::vector<Index> find(const Extremes<T>& job, int threads) {
  const View<const T>& image = job.readings.data;
  const Extent extent = by_rows(image, band_rows);
  std::vector<std::vector<Index>> bands(static_cast<std::size_t>(extent.tasks));
  const auto kernel = kernels<T>().images->find_extremes;
  const auto keep = [](void* list, Index place) {
    static_cast<std::vector<Index>*>(list)->push_back(place);
  };
  parallel_for(extent.tasks, extent.pixels, threads, [&] {
    return [&, scratch = thread_scratch<T>(image_lines<T>, extent.length)](Index band) {
      kernel(job, band * band_rows, std::min((band + 1) * band_rows, image.rows), scratch, keep,
             &bands[static_cast<std::size_t>(band)]);
    };
  });
  std::vector<Index> all;
  for (const std::vector<Index>& band : bands) all.insert(all.end(), band.begin(), band.end());
  return all;
}

#define PHASEPROX_JOB(Job)                   \
  template void run(const Job<float>&, int); \
  template void run(const Job<double>&, int);
// NOLINTBEGIN(bugprone-macro-parentheses)
PHASEPROX_JOB(Totals)
PHASEPROX_JOB(Signal)
PHASEPROX_JOB(BlockSums)
PHASEPROX_JOB(Blend)
PHASEPROX_JOB(Resampling)
PHASEPROX_JOB(Polar)
PHASEPROX_JOB(Argument)
PHASEPROX_JOB(Logarithm)
PHASEPROX_JOB(Steepest)
PHASEPROX_JOB(Response)
PHASEPROX_JOB(Products)
PHASEPROX_JOB(RealTransform)
PHASEPROX_JOB(FourierSum)
PHASEPROX_JOB(CosineFilter)
// NOLINTEND(bugprone-macro-parentheses)
template std::vector<Index> find(const Extremes<float>&, int);
template std::vector<Index> find(const Extremes<double>&, int);

}  // namespace phaseprox
