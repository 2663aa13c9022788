// The row passes: to real space, one term's update, and back.
#pragma once

#include "images/statistics.hpp"
#include "propagation/line_fft.hpp"

namespace phaseprox::PHASEPROX_ISA {

// What a row is multiplied by before it returns to its half-transformed wave.
template <class T>
PHASEPROX_INLINE T normaliser(const LineFft<T>& fft, Index length) {
  return fft.forward.execute == nullptr ? T(1) : T(1) / static_cast<T>(length);
}

template <class T>
void rescale(const std::complex<T>* from, std::complex<T>* to, Index count, T factor) {
  for_packs<T>(2 * count, [=](Index i, auto n) PHASEPROX_LAMBDA {
    store(reals(to) + i, load(reals(from) + i, n) * factor, n);
  });
}

// to = a first + b second
template <class T>
void mix(T a, const std::complex<T>* first, T b, const std::complex<T>* second, std::complex<T>* to,
         Index count) {
  for_packs<T>(2 * count, [=](Index i, auto n) PHASEPROX_LAMBDA {
    store(reals(to) + i, load(reals(first) + i, n) * a + load(reals(second) + i, n) * b, n);
  });
}

// state = keep y + step p; sent = factor (2p - y). Either may stand where y does.
template <class T>
void reflect(const Recursion& recursion, const std::complex<T>* y, const std::complex<T>* p,
             std::complex<T>* state, std::complex<T>* sent, Index count, T factor) {
  const auto keep = static_cast<T>(recursion.keep);
  const auto step = static_cast<T>(recursion.step);
  for_packs<T>(2 * count, [=](Index i, auto n) PHASEPROX_LAMBDA {
    const Pack<T> before = load(reals(y) + i, n);
    const Pack<T> after = load(reals(p) + i, n);
    store(reals(state) + i, before * keep + after * step, n);
    store(reals(sent) + i, (after + after - before) * factor, n);
  });
}

// The lines that fall on one row of a detector's pixels, on their way through a sweep.
template <class T>
class Band {
 public:
  Band(const Detector<T>& detector, const Model& model, const NoiseKernels<T>& noise,
       const Recursion& recursion, Index first_row, Index rows, const Scratch<T>& scratch)
      : detector_(detector),
        model_(model),
        noise_(noise),
        recursion_(recursion),
        scratch_(scratch),
        first_row_(first_row),
        rows_(rows),
        lines_(rows * detector.waves.count),
        cols_(detector.waves.first.cols),
        state_top_(detector.state.first.rows == detector.waves.first.rows ? 0 : detector.top),
        state_left_(detector.state.first.cols == cols_ ? 0 : detector.left),
        state_cols_(detector.state.first.cols) {}

  Misfit run() {
    if (pixel_row() >= 0)
      samples_ = samples_of(detector_.readings, pixel_row(), scratch_, 2 * lines_);
    for (Index line = 0; line < lines_; ++line) {
      transform<to_space>(detector_.fft, wave(line), incoming(line), cols_, scratch_);
    }
    if (recursion_.update == Update::look) return watched(Watch::incoming, incoming(0));
    const Misfit misfit = recursion_.update == Update::reflect ? reflected() : passed();
    for (Index line = 0; line < lines_; ++line) {
      transform<to_frequency>(detector_.fft, incoming(line), wave(line), cols_, scratch_);
    }
    return misfit;
  }

 private:
  using Line = std::complex<T>*;

  Misfit reflected() const {
    const bool measured = pixel_row() >= 0;
    const T factor = normaliser(detector_.fft, cols_);
    const Index left = detector_.left;
    const Index right = measured ? left + pixels().cols * detector_.bin : left;
    const Index state_right = state_left_ + state_cols_;
    Misfit misfit = watched(Watch::incoming, incoming(0));
    for (Index line = 0; line < lines_; ++line) {
      Line y = incoming(line);
      if (!recursion_.first) {
        mix(T(1), state(line), static_cast<T>(recursion_.gain), y + state_left_, y + state_left_,
            state_cols_);
      }
      copy_line(y + state_left_, outgoing(line) + state_left_, left - state_left_);
      copy_line(y + right, outgoing(line) + right, state_right - right);
    }
    if (measured) fit(outgoing(0));
    if (recursion_.watch == Watch::outgoing) misfit = watched(Watch::outgoing, outgoing(0));
    for (Index line = 0; line < lines_; ++line) {
      Line y = incoming(line);
      reflect(recursion_, y + state_left_, outgoing(line) + state_left_, state(line),
              y + state_left_, state_cols_, factor);
      rescale(y, y, state_left_, factor);
      rescale(y + state_right, y + state_right, cols_ - state_right, factor);
    }
    return misfit;
  }

  // Update::direct and Update::shadow. A shadow step turns the state s into
  // keep s + step (v + s) / 2 + gain p.
  Misfit passed() const {
    const bool shadowing = recursion_.update == Update::shadow;
    const Index left = detector_.left;
    const Index width = pixels().cols * detector_.bin;
    const auto keep = static_cast<T>(recursion_.keep);
    for (Index line = 0; shadowing && line < lines_; ++line) {
      Line s = state(line) + (left - state_left_);
      Line seen = outgoing(line) + left;
      mix(T(0.5), s, T(0.5), incoming(line) + left, seen, width);
      mix(keep, s, static_cast<T>(recursion_.step), seen, s, width);
    }
    Misfit misfit = watched(Watch::incoming, shadowing ? outgoing(0) : incoming(0));
    fit(incoming(0));
    if (recursion_.watch == Watch::outgoing) misfit = watched(Watch::outgoing, incoming(0));
    for (Index line = 0; line < lines_; ++line) {
      if (shadowing) {
        Line s = state(line) + (left - state_left_);
        mix(T(1), s, static_cast<T>(recursion_.gain), incoming(line) + left, s, width);
      }
      rescale(incoming(line), incoming(line), cols_, normaliser(detector_.fft, cols_));
    }
    return misfit;
  }

  void fit(Line out) const {
    Upcoming next;
    if (pixel_row() + 1 < pixels().rows) {
      for (Index line = 0; line < lines_; ++line) {
        next.add(wave(line) + rows_ * detector_.waves.first.pitch, cols_);
        if (recursion_.update == Update::direct) continue;
        next.add(state(line) + rows_ * detector_.state.first.pitch, state_cols_);
      }
      const Readings<T>& all = detector_.readings;
      for (const View<const T>* map : {&all.data, &all.weight, &all.background, &all.light}) {
        if (map->values != nullptr) next.add(row_of(*map, pixel_row() + 1), map->cols);
      }
    }
    Groups<T> line = groups(incoming(0), out);
    line.upcoming = &next;
    noise_.update_moduli(model_, line, samples_);
  }

  Misfit watched(Watch where, Line first) const {
    if (recursion_.watch != where || pixel_row() < 0) return {};
    return noise_.score(model_, groups(first, first), samples_);
  }

  // Negative in the border.
  [[nodiscard]] Index pixel_row() const {
    const Index inside = first_row_ - detector_.top;
    return inside < 0 || inside >= pixels().rows * detector_.bin ? -1 : inside / detector_.bin;
  }

  [[nodiscard]] const View<const T>& pixels() const { return detector_.readings.data; }

  Groups<T> groups(Line from, Line to) const {
    return {{from + detector_.left, scratch_.offsets, 1},
            {to + detector_.left, scratch_.offsets, 1},
            lines_,
            detector_.bin,
            pixels().cols};
  }

  Line member(const Stack<std::complex<T>>& stack, Index line, Index top) const {
    return row_of(stack.first, first_row_ + line % rows_ - top) + line / rows_ * stack.stride;
  }
  [[nodiscard]] Line wave(Index line) const { return member(detector_.waves, line, 0); }
  [[nodiscard]] Line state(Index line) const { return member(detector_.state, line, state_top_); }
  [[nodiscard]] Line incoming(Index line) const { return line_of(scratch_, line); }
  [[nodiscard]] Line outgoing(Index line) const { return line_of(scratch_, lines_ + line); }

  const Detector<T>& detector_;
  const Model& model_;
  const NoiseKernels<T>& noise_;
  const Recursion& recursion_;
  const Scratch<T>& scratch_;
  Index first_row_, rows_, lines_, cols_;
  Index state_top_, state_left_, state_cols_;
  Samples<T> samples_;
};

template <class T>
Misfit sweep_rows(const Detector<T>& detector, const Model& model, const NoiseKernels<T>& noise,
                  const Recursion& recursion, Index first_row, Index rows,
                  const Scratch<T>& scratch) {
  return Band<T>(detector, model, noise, recursion, first_row, rows, scratch).run();
}

template <class T>
void detect_row(const Detector<T>& detector, const View<T>& out, Index row,
                const Scratch<T>& scratch) {
  const View<std::complex<T>>& grid = detector.waves.first;
  std::complex<T>* spare = line_of(scratch, 0);
  std::complex<T>* field = line_of(scratch, 1);
  T* total = real_line(scratch, 2);
  for (Index line = 0; line < detector.bin * detector.waves.count; ++line) {
    const Index at = detector.top + row * detector.bin + line % detector.bin;
    copy_line(row_of(grid, at) + line / detector.bin * detector.waves.stride, spare, grid.cols);
    transform<to_space>(detector.fft, spare, field, grid.cols, scratch);
    for (Index i = 0; i < out.cols * detector.bin; i += lanes<T>) {
      const Pack<T> power = norm(load_complex(field + detector.left + i, Full{}));
      store(total + i, line == 0 ? power : power + load(total + i));
    }
  }
  add_neighbours(total, detector.bin, row_of(out, row), out.cols);
}

template <class T>
void open_row(const WholeTerm<T>& term, const Recursion& recursion, Index row,
              const Scratch<T>& scratch) {
  const Index cols = term.wave.cols;
  std::complex<T>* v = line_of(scratch, 0);
  std::complex<T>* state = row_of(term.state, row);
  std::complex<T>* spare = line_of(scratch, 1);  // the wave outlives the transform
  copy_line(row_of(term.wave, row), spare, cols);
  transform<to_space>(term.fft, spare, v, cols, scratch);
  if (recursion.update == Update::reflect && !recursion.first) {
    mix(T(1), state, static_cast<T>(recursion.gain), v, state, cols);
  } else {
    copy_line(v, state, cols);
  }
}

template <class T>
void close_row(const WholeTerm<T>& term, const Recursion& recursion, Index row,
               const Scratch<T>& scratch) {
  const Index cols = term.wave.cols;
  std::complex<T>* sent = line_of(scratch, 0);
  std::complex<T>* p = row_of(term.wave, row);
  if (recursion.update == Update::reflect) {
    std::complex<T>* state = row_of(term.state, row);
    reflect(recursion, state, p, state, sent, cols, normaliser(term.fft, cols));
  } else {
    rescale(p, sent, cols, normaliser(term.fft, cols));
  }
  transform<to_frequency>(term.fft, sent, p, cols, scratch);
}

}  // namespace phaseprox::PHASEPROX_ISA
