// The column pass: to the spectrum, through the transfer functions, and back.
//
// Lines that only this file reads keep real and imaginary parts apart, in
// whole packs, so that products need no shuffles.
#pragma once

#include "propagation/strips.hpp"
#include "simd/elementary.hpp"
#include "simd/prefetch.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T>
class Strip {
 public:
  Strip(const Coupling<T>& coupling, Index first_col, const Scratch<T>& scratch)
      : coupling_(coupling),
        scratch_(scratch),
        rows_(coupling.rows),
        half_(coupling.rows / 2 + 1),
        first_col_(first_col),
        cols_(coupling.cols - first_col < width ? coupling.cols - first_col : width) {}

  // The last source, the filter and the first target meet column by column, in the first-level
  // cache.
  void run() const {
    if (filtered_out()) return clear_targets();
    const Link<T>* sources = coupling_.sources;
    const Link<T>* targets = coupling_.targets;
    const Index last = coupling_.source_count - 1;
    for (Index k = 0; k <= last; ++k) {
      move_strip<true>(sources[k]);
      for (Index col = 0; col < cols_; ++col) {
        const Ahead next = k < last ? ahead(sources[k + 1], 0, col) : ahead(sources[0], 1, col);
        collect(sources[k], col, k == 0, next);
        if (k < last) continue;
        filter(coupling_.filter, col);
        deliver(targets[0], col);
      }
    }
    move_strip<false>(targets[0]);
    for (Index k = 1; k < coupling_.target_count; ++k) {
      for (Index col = 0; col < cols_; ++col) {
        if (k + 1 == coupling_.target_count) filter(coupling_.last_filter, col);
        deliver(targets[k], col);
      }
      move_strip<false>(targets[k]);
    }
  }

 private:
  static constexpr Index width = strip_width<T>;
  using Line = std::complex<T>*;

  struct Split {
    T* re;
    T* im;
    PHASEPROX_INLINE Complex<T> get(Index i) const { return {load(re + i), load(im + i)}; }
    PHASEPROX_INLINE void set(Index i, Complex<T> x) const {
      store(re + i, x.re);
      store(im + i, x.im);
    }
  };

  // One column's share of the strip that the next move will touch. The processor does not foresee
  // strides this long, and has room for few requests, so they are spread over the column's work.
  struct Ahead {
    const std::complex<T>* row;
    Index pitch;
    Index left;

    PHASEPROX_INLINE void fetch() {
      for (Index k = 0; k < (lanes<T> + width - 1) / width && left > 0; ++k, --left, row += pitch) {
        prefetch(row);
        prefetch(row + width / 2);
      }
    }
  };

  [[nodiscard]] Ahead ahead(const Link<T>& link, Index strips, Index col) const {
    const Index first_col = first_col_ + strips * width;
    if (link.spectral || first_col >= coupling_.cols) return {};
    const Index first_row = col * rows_ / width;
    return {row_of(link.wave, first_row) + first_col, link.wave.pitch,
            (col + 1) * rows_ / width - first_row};
  }

  // Under a band limit, a good part of the strips need no transform.
  [[nodiscard]] bool filtered_out() const {
    if (coupling_.filter == nullptr) return false;
    for (Index col = 0; col < cols_; ++col) {
      const T* gains = coupling_.filter + folded(col) * half_;
      bool passes = false;
      for_packs<T>(half_, [&](Index i, auto n) PHASEPROX_LAMBDA {
        passes = passes || any(~(load(gains + i, n) == 0));
      });
      if (passes) return false;
    }
    return true;
  }

  void clear_targets() const {
    const auto clear = [](Line line, Index count) PHASEPROX_LAMBDA {
      std::memset(reals(line), 0, static_cast<std::size_t>(count) * sizeof(*line));
    };
    for (Index k = 0; k < coupling_.target_count; ++k) {
      const Link<T>& link = coupling_.targets[k];
      if (link.spectral) {
        for (Index col = 0; col < cols_; ++col) clear(centred_line(link, col), rows_);
      } else {
        for (Index row = 0; row < rows_; ++row) clear(row_of(link.wave, row) + first_col_, width);
      }
    }
  }

  void collect(const Link<T>& link, Index col, bool first, const Ahead& next) const {
    const Index rows = rows_;
    Line from = frequencies();
    if (link.spectral) {
      const Line centred = centred_line(link, col);
      copy_line(centred + rows / 2, from, rows - rows / 2);
      copy_line(centred, from + (rows - rows / 2), rows / 2);
    } else {
      transform<to_frequency>(coupling_.fft, column(col), from, rows, scratch_);
    }
    const Split total = spectrum(col);
    // The spectrum is normalised here, so that the unnormalised inverse transforms undo it.
    const double gain = link.spectral ? 1 : 1 / static_cast<double>(rows);
    along(link.transfer, col, gain, next, [=](Index i, Complex<T> h) PHASEPROX_LAMBDA {
      const Complex<T> term = conj(h) * load_complex(from + i, Full{});
      total.set(i, first ? term : total.get(i) + term);
    });
  }

  void filter(const T* table, Index col) const {
    if (table == nullptr) return;
    T* gains = split(2 * width + 1).re;
    std::memcpy(gains, table + folded(col) * half_, static_cast<std::size_t>(half_) * sizeof(T));
    unfold(gains);
    const Split total = spectrum(col);
    for (Index i = 0; i < rows_; i += lanes<T>) total.set(i, total.get(i) * load(gains + i));
  }

  void deliver(const Link<T>& link, Index col) const {
    const Index rows = rows_;
    const Split total = spectrum(col);
    Line to = frequencies();
    along(link.transfer, col, 1, ahead(link, 0, col), [=](Index i, Complex<T> h) PHASEPROX_LAMBDA {
      store_complex(to + i, h * total.get(i), Full{});
    });
    if (link.spectral) {
      const Line centred = centred_line(link, col);
      copy_line(to, centred + rows / 2, rows - rows / 2);
      copy_line(to + (rows - rows / 2), centred, rows / 2);
    } else {
      transform<to_space>(coupling_.fft, to, column(col), rows, scratch_);
    }
  }

  // Calls body(i, H[i:, col]) for whole packs; the scratch lines have room for the overshoot.
  template <class Body>
  PHASEPROX_INLINE void along(const Transfer<T>& transfer, Index col, double gain, Ahead next,
                              const Body& body) const {
    Complex<T> scalar{gain * transfer.gain, 0};
    if (transfer.across != nullptr) {
      const T* across = reals(transfer.across + first_col_ + col);
      scalar = Complex<T>{across[0], across[1]} * scalar.re;
    }
    const std::complex<T>* down = transfer.down;
    if (transfer.dispersion == nullptr && down == nullptr) {
      for (Index i = 0, rows = rows_; i < rows; i += lanes<T>) {
        next.fetch();
        body(i, scalar);
      }
    } else if (transfer.dispersion == nullptr) {
      for_packs<T>(rows_, [&](Index i, auto n) PHASEPROX_LAMBDA {
        next.fetch();
        body(i, load_complex(down + i, n) * scalar);
      });
    } else {
      const Split h = dispersed(transfer, col, scalar, next);
      for_packs<T>(rows_, [&](Index i, auto n) PHASEPROX_LAMBDA {
        next.fetch();
        body(i, down == nullptr ? h.get(i) : h.get(i) * load_complex(down + i, n));
      });
    }
  }

  // Computing half a line costs about as much as fetching it from a table per plane would.
  PHASEPROX_INLINE Split dispersed(const Transfer<T>& transfer, Index col, Complex<T> scalar,
                                   Ahead& next) const {
    const Split h = split(2 * width + 1);
    T* fraction = split(2 * width + 2).re;
    const Index half = half_;
    fractions(transfer.dispersion + folded(col) * half, transfer.distance, fraction, half);
    const double* following = transfer.dispersion + folded(col + 1 < cols_ ? col + 1 : col) * half;
    for (Index i = 0; i < half; i += lanes<T>) {
      for (Index k = i; k < i + lanes<T>; k += cache_line / Index{sizeof(double)})
        prefetch(following + k);
      next.fetch();
      h.set(i, phasor(load(fraction + i)) * scalar);
    }
    unfold(h.re);
    unfold(h.im);
    return h;
  }

  // Completes an even function of frequency from its first half.
  void unfold(T* line) const {
    const Index rows = rows_;
    Index i = half_;
    for (; i + lanes<T> <= rows; i += lanes<T>) {
      store(line + i, reversed(load(line + (rows - i - lanes<T> + 1))));
    }
    if (i == rows) return;
    if (i > half_) {  // the last pack overlaps the one before
      store(line + (rows - lanes<T>), reversed(load(line + 1)));
    } else {
      for (; i < rows; ++i) line[i] = line[rows - i];
    }
  }

  // Between a wave and the columns. A wave's pitch leaves room for a whole last strip.
  template <bool Gather>
  void move_strip(const Link<T>& link) const {
    if (link.spectral) return;
    move_columns<Gather, T>({link.wave.values + first_col_, rows_, width, link.wave.pitch},
                            column(0), scratch_.pitch);
  }

  [[nodiscard]] Index folded(Index col) const {
    const Index k = first_col_ + col;
    return 2 * k <= coupling_.cols ? k : coupling_.cols - k;
  }
  [[nodiscard]] Line centred_line(const Link<T>& link, Index col) const {
    return row_of(link.wave, (first_col_ + col + coupling_.cols / 2) % coupling_.cols);
  }
  [[nodiscard]] Split split(Index line) const {
    T* start = reals(line_of(scratch_, line));
    return {start, start + scratch_.pitch};
  }
  [[nodiscard]] Line column(Index col) const { return line_of(scratch_, col); }
  [[nodiscard]] Split spectrum(Index col) const {
    const bool outlives_column = coupling_.source_count + coupling_.target_count > 2;
    return split(width + (outlives_column ? col : 0));
  }
  [[nodiscard]] Line frequencies() const { return line_of(scratch_, 2 * width); }

  const Coupling<T>& coupling_;
  const Scratch<T>& scratch_;
  Index rows_, half_, first_col_, cols_;
};

template <class T>
void couple_strip(const Coupling<T>& coupling, Index first_col, const Scratch<T>& scratch) {
  Strip<T>(coupling, first_col, scratch).run();
}

}  // namespace phaseprox::PHASEPROX_ISA
