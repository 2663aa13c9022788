// The fused passes of a splitting solver.
//
// Between passes a wave is kept half transformed: each row holds its Fourier transform divided by
// its length. A row pass (`sweep`, or `open` and `close`) goes to real space and back one row at a
// time; a column pass (`couple`) goes to the spectrum and back one strip at a time. All per-pixel
// work happens while those lines are in cache, so an iteration crosses memory twice. Where the
// planes are lit differently, their mean is a row pass (`average`) between two column passes.
//
// Results do not depend on the number of threads, and nothing is allocated after the first call.
#pragma once

#include <complex>
#include <cstdint>

#include "phaseprox/operators.hpp"

namespace phaseprox {

// Waves are aligned to this many bytes, and their pitch is a multiple of it.
constexpr Index strip_bytes = 128;

template <class T>
struct View {
  T* values = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index pitch = 0;  // elements from one row to the next
};

// `count` views of one size, `stride` elements apart.
template <class T>
struct Stack {
  View<T> first{};
  Index count = 0;
  Index stride = 0;
};

// An unnormalised, out-of-place transform of one aligned line, which may destroy its input. It is
// called from several threads at once.
struct Transform {
  void (*execute)(void* plan, void* in, void* out) = nullptr;
  void* plan = nullptr;
};

// Both directions of a transform. Without them a pass takes its wave as it stands.
//
// With a chirp, the plans have the fast length `padded` and serve Bluestein's convolution.
template <class T>
struct LineFft {
  Transform forward{};
  Transform backward{};
  Index padded = 0;
  const std::complex<T>* chirp = nullptr;     // exp(-i pi k^2 / n), for k < n
  const std::complex<T>* response = nullptr;  // spectrum of the conjugate chirp, over `padded`
};

// H[ky, kx] = gain across[kx] down[ky] exp(2 pi i distance dispersion[|kx|, |ky|]), in FFT order.
// A missing factor is 1.
template <class T>
struct Transfer {
  double gain = 1;
  const std::complex<T>* across = nullptr;
  const std::complex<T>* down = nullptr;
  const double* dispersion = nullptr;
  double distance = 0;
};

template <class T>
struct Link {
  View<std::complex<T>> wave{};
  bool spectral = false;  // the wave holds its spectrum, transposed and centred
  Transfer<T> transfer{};
};

// spectrum = filter * sum over sources of conj(H) wave; then each target = H spectrum.
template <class T>
struct Coupling {
  Index rows = 0;
  Index cols = 0;
  LineFft<T> fft{};
  const Link<T>* sources = nullptr;
  Index source_count = 0;
  const Link<T>* targets = nullptr;
  Index target_count = 0;
  const T* filter = nullptr;       // [|kx|, |ky|]
  const T* last_filter = nullptr;  // the same, and on top of it, for the last of several targets
};

// A term's wave in the object plane, where it is the object times `illumination`.
template <class T>
struct LitWave {
  View<std::complex<T>> wave{};
  View<const std::complex<T>> illumination{};  // 1 if it is missing
  bool in_space = false;                       // the wave is not half transformed
};

// object = scale * sum over sources of conj(illumination) wave; then each target = illumination
// object. With one over the sum of the squared illuminations as `scale`, this is the projection
// onto the waves that one object can make.
template <class T>
struct WeightedMean {
  LineFft<T> fft{};
  const LitWave<T>* sources = nullptr;
  Index source_count = 0;
  const LitWave<T>* targets = nullptr;
  Index target_count = 0;
  View<const T> scale{};  // 1 if it is missing
};

// What a term does with the wave v that reaches it, given its state s.
enum class Update : std::uint8_t {
  direct,   // p = prox(v); send p
  reflect,  // y = s + gain v; p = prox(y); s = keep y + step p; send 2p - y
  // As `direct`, while s follows the y of the one reflecting term that feeds this one, so that this
  // plane knows that term's p = (v + s) / 2, and can score it without another propagation.
  shadow,
  look,  // a plane only scores v, and its wave is lost
};

enum class Watch : std::uint8_t { nothing, incoming, outgoing };

struct Recursion {
  Update update = Update::direct;
  Watch watch = Watch::nothing;  // where the misfit is taken: at v or at p
  double gain = 1;
  double keep = 1;
  double step = -1;
  bool first = false;  // a reflection then takes y = v, and does not read the state
};

// What a detector read, in its own unit: data = gain light intensity + background, but for noise.
// A missing map is uniform.
template <class T>
struct Readings {
  View<const T> data{};
  View<const T> weight{};  // negative where a pixel is held out: scored, but not fitted
  View<const T> background{};
  View<const T> light{};
  View<const std::uint8_t> usable{};
  double uniform_weight = 1;  // on the map too
  double uniform_background = 0;
  double gain = 1;
  bool squared = false;  // whether the misfit grows with the square of the unit, or with the unit
  bool counts = false;   // whether the noise model takes the background; else it is subtracted
};

// Of the samples that the noise model sees.
template <class T>
[[gnu::always_inline]] inline bool varies_in_weight(const Readings<T>& readings) {
  return readings.weight.values || readings.light.values || readings.usable.values;
}

template <class T>
[[gnu::always_inline]] inline bool varies_in_background(const Readings<T>& readings) {
  return readings.counts && (readings.background.values ||
                             (readings.light.values && readings.uniform_background != 0));
}

// A detector: the waves that add up on it, and what it measured in its window of the grid.
template <class T>
struct Detector {
  Stack<std::complex<T>> waves{};
  // Of the size of the window or of the grid. With the former, the unmeasured border passes its
  // wave on unchanged, and rows that miss the window are not even transformed.
  Stack<std::complex<T>> state{};
  LineFft<T> fft{};
  Index top = 0;
  Index left = 0;
  Index bin = 1;
  Readings<T> readings{};
};

// Sums of weighted squared residuals, Poisson deviances or squared amplitude errors.
struct Misfit {
  double fitted = 0;
  double held_out = 0;
};

template <class T>
void couple(const Coupling<T>& coupling, int threads);

template <class T>
void average(const WeightedMean<T>& mean, int threads);

// The weight and the background are those of the readings, not the model's.
template <class T>
Misfit sweep(const Detector<T>& detector, const Model& model, const Recursion& recursion,
             int threads);

// The intensity that the waves give on each of the detector's pixels. Its state and its readings
// are not used.
template <class T>
void detect(const Detector<T>& detector, const View<T>& out, int threads);

// A term whose prox needs the whole image. `open` leaves the prox's argument in `state`; the caller
// puts the prox's value in `wave`; `close` finishes the update.
template <class T>
struct WholeTerm {
  View<std::complex<T>> wave{};
  View<std::complex<T>> state{};
  LineFft<T> fft{};
};

template <class T>
void open(const WholeTerm<T>& term, const Recursion& recursion, int threads);

template <class T>
void close(const WholeTerm<T>& term, const Recursion& recursion, int threads);

}  // namespace phaseprox
