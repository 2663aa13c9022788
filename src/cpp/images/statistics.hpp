// What is asked of a detector's readings outside the iterations.
#pragma once

#include "images/calibration.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
PHASEPROX_INLINE Pack<T> lane_numbers() {
  T numbers[lanes<T>];
  for (int k = 0; k < lanes<T>; ++k) numbers[k] = static_cast<T>(k);
  return load(+numbers);
}

template <class T>
void task(const Totals<T>& job, Index row, const Scratch<T>& /*scratch*/) {
  const ReadingsRow<T> line(job.readings, row);
  Pack<T> sums[Totals<T>::count] = {0, 0, 0, 0, 0, 0};
  const Pack<T> numbers = lane_numbers<T>();
  for_packs<T>(job.readings.data.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Calibrated<T> pixels = line.at(i, n);
    const Pack<T> signal = pixels.data - pixels.background;
    const Pack<T> column = numbers + i;
    const Pack<T> terms[] = {1, pixels.weight, signal, pixels.background, column, column * signal};
#pragma GCC unroll 6
    for (Index k = 0; k < Totals<T>::count; ++k) {
      sums[k] = select(pixels.weight > 0, sums[k] + terms[k], sums[k]);
    }
  });
  for (Index k = 0; k < Totals<T>::count; ++k) row_of(job.out, row)[k] = sum(sums[k]);
}

template <class T>
void signal_row(const Readings<T>& readings, Index row, T fill, T offset, T* out) {
  const ReadingsRow<T> line(readings, row);
  for_packs<T>(readings.data.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Calibrated<T> pixels = line.at(i, n);
    store(out + i, select<T>(pixels.weight > 0, pixels.data - pixels.background, fill) - offset, n);
  });
}

template <class T>
void task(const Signal<T>& job, Index row, const Scratch<T>& /*scratch*/) {
  signal_row(job.readings, row, static_cast<T>(job.fill), static_cast<T>(job.offset),
             row_of(job.out, row));
}

// The sums of `side` neighbours. It overwrites the line.
template <class T>
void add_neighbours(T* line, Index side, T* out, Index count) {
  for (; side % 2 == 0; side /= 2) {
    for (Index i = 0; i < count * side / 2; i += lanes<T>) {
      store(line + i, pair_sums(load(line + 2 * i), load(line + 2 * i + lanes<T>)));
    }
  }
  for (Index i = 0; i < count; ++i) out[i] = line[i * side];
  for (Index k = 1; k < side; ++k) {
    for (Index i = 0; i < count; ++i) out[i] += line[i * side + k];
  }
}

template <class T>
void task(const BlockSums<T>& job, Index block_row, const Scratch<T>& scratch) {
  const View<T> outs[] = {job.count, job.data, job.weight, job.background};
  T* const sums[] = {real_line(scratch, 0), real_line(scratch, 1), real_line(scratch, 2),
                     real_line(scratch, 3)};
  for (Index row = 0; row < job.side; ++row) {
    const ReadingsRow<T> line(job.readings, block_row * job.side + row);
    for_packs<T>(job.data.cols * job.side, [&](Index i, auto n) PHASEPROX_LAMBDA {
      const Calibrated<T> pixels = line.at(i, n);
      const Pack<T> terms[] = {1, pixels.data, pixels.weight, pixels.background};
#pragma GCC unroll 4
      for (int k = 0; k < 4; ++k) {
        const Pack<T> before = row == 0 ? Pack<T>(0) : load(sums[k] + i);
        store(sums[k] + i, select(pixels.weight > 0, before + terms[k], before));
      }
    });
  }
  for (int k = 0; k < 4; ++k) {
    if (outs[k].values == nullptr) continue;
    add_neighbours(sums[k], job.side, row_of(outs[k], block_row), job.data.cols);
  }
}

// Calls found(context, place) for each extreme in the rows from `first` to before `last`.
template <class T>
void find_extremes(const Extremes<T>& job, Index first, Index last, const Scratch<T>& scratch,
                   void (*found)(void*, Index), void* context) {
  const Index rows = job.readings.data.rows;
  const Index cols = job.readings.data.cols;
  const auto line = [&](Index row) { return real_line(scratch, (row + 1) % 3) + lanes<T>; };
  const auto fetch = [&](Index row) {
    T* values = line(row);
    const Index inside = row < 0 ? 1 : (row < rows ? row : rows - 2);
    signal_row(job.readings, inside, static_cast<T>(job.fill), T(0), values);
    values[-1] = values[1];
    values[cols] = values[cols - 2];
  };
  fetch(first - 1);
  fetch(first);
  const auto step = static_cast<T>(job.step);
  for (Index row = first; row < last; ++row) {
    fetch(row + 1);
    const T *above = line(row - 1), *here = line(row), *below = line(row + 1);
    for (Index i = 0; i < cols; i += lanes<T>) {
      const Pack<T> value = load(here + i);
      const Pack<T> down = abs(value - (load(above + i) + load(below + i)) * 0.5);
      const Pack<T> across = abs(value - (load(here + i - 1) + load(here + i + 1)) * 0.5);
      if (!any(min(down, across) > step)) continue;
      Pack<T> low = value;
      Pack<T> high = value;
      for (const T* each : {above, here, below}) {
        for (Index k = i - 1; k <= i + 1; ++k) {
          low = min(low, load(each + k));
          high = max(high, load(each + k));
        }
      }
      const Mask<T> outermost = min(high - value, value - low) * 8 <= high - low;
      const Mask<T> extreme = (min(down, across) > step) & outermost;
      if (!any(extreme)) continue;
      Signed<T> flags[lanes<T>];
      store(+flags, extreme);
      for (Index k = 0; k < lanes<T> && i + k < cols; ++k) {
        if (flags[k] != 0) found(context, row * cols + i + k);
      }
    }
  }
}

}  // namespace phaseprox::PHASEPROX_ISA
