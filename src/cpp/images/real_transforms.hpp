// Transforms of real images by the plans for complex lines: two real lines travel as one.
#pragma once

#include "images/calibration.hpp"
#include "propagation/strips.hpp"
#include "simd/elementary.hpp"

namespace phaseprox::PHASEPROX_ISA {

// The second row of the last pair may be missing.
template <class T, class Pixel>
void join_rows(const View<Pixel>& image, Index pair, std::complex<T>* line) {
  const T* first = row_of(image, 2 * pair);
  const T* second = 2 * pair + 1 < image.rows ? first + image.pitch : first;
  for_packs<T>(image.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    store_complex(line + i, {load(first + i, n), load(second + i, n)}, Full{});
  });
}

template <class T>
void part_rows(const std::complex<T>* line, T scale, const View<T>& image, Index pair) {
  T* first = row_of(image, 2 * pair);
  T* second = 2 * pair + 1 < image.rows ? first + image.pitch : first;
  for_packs<T>(image.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Complex<T> x = load_complex(line + i, Full{}) * Pack<T>(scale);
    store(second + i, x.im, n);
    store(first + i, x.re, n);
  });
}

template <class T>
PHASEPROX_INLINE Complex<T> reversed(Complex<T> x) {
  return {reversed(x.re), reversed(x.im)};
}

// Entries length - i, length - i - 1 and so on. The lines of a scratch have room on both sides.
template <class T>
PHASEPROX_INLINE Complex<T> opposite(const std::complex<T>* line, Index length, Index i) {
  return reversed(load_complex(line + (length - i - lanes<T> + 1), Full{}));
}

template <class T>
void fourier_rows(const RealTransform<T>& job, Index pair, const Scratch<T>& scratch) {
  const Index cols = job.image.cols;
  std::complex<T>* space = line_of(scratch, 0);
  std::complex<T>* both = line_of(scratch, 1);
  std::complex<T>* first = row_of(job.spectrum, 2 * pair);
  std::complex<T>* second = 2 * pair + 1 < job.image.rows ? first + job.spectrum.pitch : first;
  if (!job.inverse) {
    join_rows(job.image, pair, space);
    transform<to_frequency>(job.across, space, both, cols, scratch);
    copy_line(both, both + cols, 1);
    const Pack<T> half = job.scale / 2;
    for_packs<T>(job.spectrum.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
      const Complex<T> z = load_complex(both + i, Full{}) * half;
      const Complex<T> w = opposite(both, cols, i) * half;
      store_complex(second + i, {z.im + w.im, w.re - z.re}, n);
      store_complex(first + i, z + conj(w), n);
    });
    return;
  }
  const auto real_only = [&](Index k) {  // as the spectrum of a real line is
    reals(both + k)[0] = reals(first + k)[0];
    reals(both + k)[1] = reals(second + k)[0];
  };
  for_packs<T>(job.spectrum.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Complex<T> a = load_complex(first + i, n), b = load_complex(second + i, n);
    store_complex(both + (cols - i - lanes<T> + 1), reversed<T>({a.re + b.im, b.re - a.im}),
                  Full{});
  });
  for_packs<T>(job.spectrum.cols, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Complex<T> a = load_complex(first + i, n), b = load_complex(second + i, n);
    store_complex(both + i, {a.re - b.im, a.im + b.re}, n);
  });
  real_only(0);
  if (cols % 2 == 0) real_only(cols / 2);
  transform<to_space>(job.across, both, space, cols, scratch);
  part_rows(space, static_cast<T>(job.scale), job.image, pair);
}

template <class T>
PHASEPROX_INLINE View<std::complex<T>> strip_of(const View<std::complex<T>>& image, Index strip) {
  const Index first = strip * strip_width<T>;
  const Index count = image.cols - first < strip_width<T> ? image.cols - first : strip_width<T>;
  return {image.values + first, image.rows, count, image.pitch};
}

// Calls body(column, spare line, the column's number) for a strip. It leaves its result in place.
template <class T, class Body>
PHASEPROX_INLINE void for_columns(const View<std::complex<T>>& image, Index strip,
                                  const Scratch<T>& scratch, const Body& body) {
  const View<std::complex<T>> part = strip_of(image, strip);
  move_columns<true>(part, line_of(scratch, 1), scratch.pitch);
  for (Index col = 0; col < part.cols; ++col) {
    body(line_of(scratch, 1 + col), line_of(scratch, 0), strip * strip_width<T> + col);
  }
  move_columns<false>(part, line_of(scratch, 1), scratch.pitch);
}

template <class T>
void fourier_columns(const RealTransform<T>& job, Index strip, const Scratch<T>& scratch) {
  const Index rows = job.spectrum.rows;
  for_columns(job.spectrum, strip, scratch, [&](auto* column, auto* spare, Index /*number*/) {
    copy_line(column, spare, rows);
    if (job.inverse) return transform<to_space>(job.down, spare, column, rows, scratch);
    transform<to_frequency>(job.down, spare, column, rows, scratch);
  });
}

// The sums of a strip stay in the scratch, so no whole spectrum is ever written.
template <class T>
void summed_columns(const FourierSum<T>& job, Index strip, const Scratch<T>& scratch) {
  const View<std::complex<T>> result = strip_of(job.sum.spectrum, strip);
  const Index rows = result.rows;
  std::complex<T>* spectrum = line_of(scratch, 0);
  const auto column = [&](Index col) { return line_of(scratch, 1 + col); };
  const auto total = [&](Index col) { return line_of(scratch, 1 + strip_width<T> + col); };
  for (Index k = 0; k < job.count; ++k) {
    move_columns<true>(strip_of(job.terms[k].spectrum, strip), column(0), scratch.pitch);
    for (Index col = 0; col < result.cols; ++col) {
      transform<to_frequency>(job.sum.down, column(col), spectrum, rows, scratch);
      const T* gain = row_of(job.gains[k], strip * strip_width<T> + col);
      std::complex<T>* sum = total(col);
      for_packs<T>(rows, [&](Index i, auto n) PHASEPROX_LAMBDA {
        const Complex<T> term = load_complex(spectrum + i, Full{}) * load(gain + i, n);
        store_complex(sum + i, k == 0 ? term : term + load_complex(sum + i, Full{}), Full{});
      });
    }
  }
  for (Index col = 0; col < result.cols; ++col) {
    transform<to_space>(job.sum.down, total(col), column(col), rows, scratch);
  }
  move_columns<false>(result, column(0), scratch.pitch);
}

// Makhoul's order: the even entries, then the odd ones backwards. With `Back`, the way from it.
template <bool Back, class T>
void fold(std::complex<T>* plain, std::complex<T>* folded, Index length) {
  Index i = 0;
  for (; 2 * (i + lanes<T>) <= length; i += lanes<T>) {
    std::complex<T>* const ends[] = {folded + i, folded + (length - i - lanes<T>)};
    if constexpr (Back) {
      const Complex<T> even = load_complex(ends[0], Full{});
      const Complex<T> odd = reversed(load_complex(ends[1], Full{}));
      store_complex(plain + 2 * i, {zip<0>(even.re, odd.re), zip<0>(even.im, odd.im)}, Full{});
      store_complex(plain + 2 * i + lanes<T>, {zip<1>(even.re, odd.re), zip<1>(even.im, odd.im)},
                    Full{});
    } else {
      const Complex<T> a = load_complex(plain + 2 * i, Full{});
      const Complex<T> b = load_complex(plain + 2 * i + lanes<T>, Full{});
      store_complex(ends[0], {unzip<0>(a.re, b.re), unzip<0>(a.im, b.im)}, Full{});
      store_complex(ends[1], reversed<T>({unzip<1>(a.re, b.re), unzip<1>(a.im, b.im)}), Full{});
    }
  }
  for (Index k = 2 * i; k < length; ++k) {
    std::complex<T>* other = folded + (k % 2 == 0 ? k / 2 : length - 1 - k / 2);
    copy_line(Back ? other : plain + k, Back ? plain + k : other, 1);
  }
}

// The cosine transform of the real and of the imaginary part, from `line` into `spare`.
template <class T>
void to_cosines(const CosineAxis<T>& axis, std::complex<T>* line, std::complex<T>* spare,
                Index length, const Scratch<T>& scratch) {
  fold<false>(line, spare, length);
  transform<to_frequency>(axis.fft, spare, line, length, scratch);
  copy_line(line, line + length, 1);
  for_packs<T>(length, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Complex<T> w = load_complex(axis.twiddles + i, n) * Pack<T>(0.5);
    store_complex(spare + i,
                  w * load_complex(line + i, Full{}) + conj(w) * opposite(line, length, i), Full{});
  });
}

// The way back, from `spare` into `line`, and `length` times as large.
template <class T>
void from_cosines(const CosineAxis<T>& axis, std::complex<T>* line, std::complex<T>* spare,
                  Index length, const Scratch<T>& scratch) {
  std::memset(reals(spare + length), 0, sizeof(*spare));
  for_packs<T>(length, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Complex<T> c = load_complex(spare + i, Full{}), mirror = opposite(spare, length, i);
    const Complex<T> turned{c.re + mirror.im, c.im - mirror.re};
    store_complex(line + i, conj(load_complex(axis.twiddles + i, n)) * turned, Full{});
  });
  transform<to_space>(axis.fft, line, spare, length, scratch);
  fold<true>(line, spare, length);
}

template <bool Inverse, class T>
void cosine_rows(const CosineFilter<T>& job, Index pair, const Scratch<T>& scratch) {
  const Index cols = job.image.cols;
  std::complex<T>* line = line_of(scratch, 0);
  std::complex<T>* cosines = line_of(scratch, 1);
  if (!Inverse && job.source.values != nullptr) {
    join_rows(job.source, pair, line);
  } else {
    join_rows(job.image, pair, Inverse ? cosines : line);
  }
  if constexpr (Inverse) from_cosines(job.across, line, cosines, cols, scratch);
  if constexpr (!Inverse) to_cosines(job.across, line, cosines, cols, scratch);
  part_rows(Inverse ? line : cosines, Inverse ? 1 / static_cast<T>(cols) : T(1), job.image, pair);
}

// Neighbouring columns travel together, so the rows must have room for an even number.
template <class T>
void cosine_columns(const CosineFilter<T>& job, Index strip, const Scratch<T>& scratch) {
  const Index rows = job.image.rows;
  const View<std::complex<T>> pairs{reinterpret_cast<std::complex<T>*>(job.image.values), rows,
                                    (job.image.cols + 1) / 2, job.image.pitch / 2};
  const double norm = 1 / static_cast<double>(rows);
  const Pack<T> p0 = job.p[0] * norm, p1 = job.p[1] * norm;
  const Pack<T> q0 = job.q[0], q1 = job.q[1], q2 = job.q[2];
  const auto gain = [&](Pack<T> s) PHASEPROX_LAMBDA {
    const Pack<T> below = (q2 * s + q1) * s + q0;
    return select<T>(below == 0, 0, (p1 * s + p0) / below);
  };
  for_columns(pairs, strip, scratch, [&](auto* column, auto* cosines, Index number) {
    const bool alone = 2 * number + 1 == job.image.cols;
    for (Index row = 0; alone && row < rows; ++row) reals(column + row)[1] = 0;
    const T left = job.across.eigenvalues[2 * number];
    const T right = job.across.eigenvalues[2 * number + (alone ? 0 : 1)];
    to_cosines(job.down, column, cosines, rows, scratch);
    for_packs<T>(rows, [&](Index i, auto n) PHASEPROX_LAMBDA {
      const Pack<T> s = load(job.down.eigenvalues + i, n);
      const Complex<T> c = load_complex(cosines + i, Full{});
      store_complex(cosines + i, {c.re * gain(s + left), c.im * gain(s + right)}, Full{});
    });
    from_cosines(job.down, column, cosines, rows, scratch);
  });
}

}  // namespace phaseprox::PHASEPROX_ISA
