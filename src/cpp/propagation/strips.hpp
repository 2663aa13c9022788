// Between a strip of columns and contiguous lines, which FFTW transforms several times faster.
#pragma once

#include "propagation/line_fft.hpp"

namespace phaseprox::PHASEPROX_ISA {

// With `Gather`, into the lines.
template <bool Gather, class T>
void move_columns(const View<std::complex<T>> strip, std::complex<T>* lines, Index line_pitch) {
  constexpr Index side = tile_side<T>;
  const Index whole_rows = strip.rows / side * side;
  const Index whole_cols = strip.cols / side * side;
  for (Index row = 0; row < whole_rows; row += side) {
    for (Index col = 0; col < whole_cols; col += side) {
      std::complex<T>* in_strip = row_of(strip, row) + col;
      std::complex<T>* in_lines = lines + col * line_pitch + row;
      if constexpr (Gather) transpose_tile<T>(in_strip, strip.pitch, in_lines, line_pitch);
      if constexpr (!Gather) transpose_tile<T>(in_lines, line_pitch, in_strip, strip.pitch);
    }
  }
  for (Index row = whole_cols < strip.cols ? 0 : whole_rows; row < strip.rows; ++row) {
    for (Index col = row < whole_rows ? whole_cols : 0; col < strip.cols; ++col) {
      if constexpr (Gather) copy_line(row_of(strip, row) + col, lines + col * line_pitch + row, 1);
      if constexpr (!Gather) copy_line(lines + col * line_pitch + row, row_of(strip, row) + col, 1);
    }
  }
}

}  // namespace phaseprox::PHASEPROX_ISA
