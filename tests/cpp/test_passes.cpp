// The passes against two-dimensional sums, with a direct Fourier transform in the place of FFTW.
#include <catch2/catch.hpp>
#include <memory>

#include "propagation/passes.hpp"
#include "reference.hpp"

using namespace phaseprox;

namespace {

using Exact = std::complex<double>;
using Image = std::vector<Exact>;
constexpr double tau = 6.283185307179586;

Exact twiddle(Index k, Index n) { return std::polar(1.0, -tau * double(k % n) / double(n)); }

template <class T, bool Inverse>
void direct_transform(void* plan, void* in, void* out) {
  const Index n = *static_cast<Index*>(plan);
  Image roots;
  for (Index k = 0; k < n; ++k) roots.push_back(twiddle(Inverse ? n - k : k, n));
  for (Index k = 0; k < n; ++k) {
    Exact total = 0;
    for (Index j = 0; j < n; ++j) {
      total += Exact(static_cast<std::complex<T>*>(in)[j]) * roots[j * k % n];
    }
    static_cast<std::complex<T>*>(out)[k] = std::complex<T>(total);
  }
}

template <class T>
LineFft<T> direct_fft(Index& length) {
  return {{direct_transform<T, false>, &length}, {direct_transform<T, true>, &length}};
}

// An image in the half-transformed form.
template <class T>
class Wave {
 public:
  Wave(const Image& image, Index rows, Index cols) : storage_((rows + 1) * (cols + 16)) {
    void* start = storage_.data();
    std::size_t room = storage_.size() * sizeof(storage_[0]);
    std::align(strip_bytes, 1, start, room);
    view = {static_cast<std::complex<T>*>(start), rows, cols, (cols + 15) / 16 * 16};
    for (Index row = 0; row < rows; ++row) {
      std::vector<std::complex<T>> line;
      for (Index k = 0; k < cols; ++k) line.emplace_back(image[row * cols + k] / double(cols));
      direct_transform<T, false>(&cols, line.data(), view.values + row * view.pitch);
    }
  }

  double distance_to(const Image& image) {
    double worst = 0;
    std::vector<std::complex<T>> line(view.cols);
    for (Index row = 0; row < view.rows; ++row) {
      direct_transform<T, true>(&view.cols, view.values + row * view.pitch, line.data());
      for (Index k = 0; k < view.cols; ++k) {
        worst = reference::worse(worst, std::abs(Exact(line[k]) - image[row * view.cols + k]));
      }
    }
    return worst;
  }

  View<std::complex<T>> view;

 private:
  std::vector<std::complex<T>> storage_;
};

}  // namespace

TEMPLATE_TEST_CASE("a coupling multiplies each plane wave by its transfer function", "", float,
                   double) {
  Index rows = GENERATE(1, 7, 70, 135);
  const Index cols = GENERATE(5, 34);
  reference::Random random;
  const Index half = rows / 2 + 1;
  const auto dispersion = random.positive<double>(half * (cols / 2 + 1));
  const auto filter = random.positive<TestType>(half * (cols / 2 + 1));
  const auto across = random.field<TestType>(cols);
  const auto down = random.field<TestType>(rows);
  Image image(rows * cols);
  Image expected(rows * cols);
  for (Index ky = 0; ky < rows; ++ky) {
    const Index kx = ky * 3 % cols;
    const Index at = std::min(kx, cols - kx) * half + std::min(ky, rows - ky);
    const Exact gain = std::conj(Exact(across[kx]) * Exact(down[ky])) * double(filter[at]) * 0.5 *
                       std::polar(1.0, tau * 40 * dispersion[at]);
    for (Index k = 0; k < rows * cols; ++k) {
      const Exact wave = std::conj(twiddle(ky * (k / cols), rows) * twiddle(kx * (k % cols), cols));
      image[k] += wave / double(rows);
      expected[k] += gain * wave / double(rows);
    }
  }
  Wave<TestType> wave(image, rows, cols);
  const Link<TestType> source{wave.view, false, {1, across.data(), down.data()}};
  const Link<TestType> target{wave.view, false, {0.5, nullptr, nullptr, dispersion.data(), 40}};
  couple<TestType>({rows, cols, direct_fft<TestType>(rows), &source, 1, &target, 1, filter.data()},
                   2);
  CHECK(wave.distance_to(expected) < reference::tolerance<TestType>);
}

TEMPLATE_TEST_CASE("a sweep reflects in the window and scores held-out pixels apart", "", float,
                   double) {
  const Index rows = 9;
  Index cols = 47;
  const Index bin = GENERATE(1, 2, 3);
  const Model model = GENERATE(Model{Noise::gaussian, 0.3, 2}, Model{Noise::poisson, 0.3, 2, 0.25});
  reference::Random random;
  const Image image = random.field<double>(rows * cols);
  const Index height = 6 / bin;
  const Index width = 42 / bin;
  const auto data = random.positive<TestType>(height * width);
  auto weight = random.positive<TestType>(height * width);
  for (std::size_t k = 0; k < weight.size(); k += 5) weight[k] *= -1;

  Image expected = image;
  Misfit truth;
  for (Index k = 0; k < height * width; ++k) {
    const auto member = [&](Index m) {
      return (1 + k / width * bin + m / bin) * cols + 3 + k % width * bin + m % bin;
    };
    double mean = 0;
    for (Index m = 0; m < bin * bin; ++m) mean += std::norm(image[member(m)]);
    const double r = std::sqrt(mean);
    mean += model.background;
    const double d = data[k];
    const double misfit = model.noise == Noise::gaussian ? (mean - d) * (mean - d)
                                                         : 2 * (mean - d - d * std::log(mean / d));
    (weight[k] > 0 ? truth.fitted : truth.held_out) += 2 * std::abs(weight[k]) * misfit;
    Model own = model;
    own.weight *= weight[k];
    for (Index m = 0; weight[k] > 0 && m < bin * bin; ++m) {
      expected[member(m)] *= 2 * reference::modulus(own, r, d) / r - 1;
    }
  }

  Wave<TestType> wave(image, rows, cols);
  const bool first = GENERATE(false, true);  // a first reflection must not read the state
  std::vector<std::complex<TestType>> state(rows * cols, first ? 7 : 0);
  const bool whole = GENERATE(false, true);
  const Detector<TestType> detector{{wave.view, 1},
                                    {{state.data(), whole ? rows : 6, whole ? cols : 42, cols}, 1},
                                    direct_fft<TestType>(cols),
                                    1,
                                    3,
                                    bin,
                                    {{data.data(), height, width, width},
                                     {weight.data(), height, width, width},
                                     {},
                                     {},
                                     {},
                                     model.weight,
                                     model.background,
                                     1,
                                     false,
                                     true}};
  Wave<TestType> copy(image, rows, cols);
  Detector<TestType> onlooker = detector;
  onlooker.waves.first = copy.view;
  const Misfit seen = sweep(onlooker, model, {Update::look, Watch::incoming}, 2);
  const Misfit misfit =
      sweep(detector, model, {Update::reflect, Watch::incoming, 1, 1, -1, first}, 2);
  CHECK(seen.fitted == misfit.fitted);
  CHECK(wave.distance_to(expected) < 10 * reference::tolerance<TestType>);
  CHECK(misfit.fitted == Approx(truth.fitted).epsilon(reference::tolerance<TestType>));
  CHECK(misfit.held_out == Approx(truth.held_out).epsilon(reference::tolerance<TestType>));
}

TEMPLATE_TEST_CASE("open and close reflect about the caller's prox", "", float, double) {
  Index cols = 21;
  const Image image = reference::Random().field<double>(2 * cols);
  Wave<TestType> wave(image, 2, cols);
  std::vector<std::complex<TestType>> state(2 * cols);
  const WholeTerm<TestType> term{
      wave.view, {state.data(), 2, cols, cols}, direct_fft<TestType>(cols)};
  open(term, {Update::reflect}, 1);
  Image expected;
  for (Index k = 0; k < 2 * cols; ++k) {
    wave.view.values[k / cols * wave.view.pitch + k % cols] = state[k].real();
    expected.push_back(std::conj(image[k]));
  }
  close(term, {Update::reflect}, 1);
  CHECK(wave.distance_to(expected) < reference::tolerance<TestType>);
}

TEMPLATE_TEST_CASE("a weighted mean gives every term the nearest object, in its own light", "",
                   float, double) {
  using Values = std::vector<std::complex<TestType>>;
  const Index rows = 5;
  Index cols = GENERATE(3, 16, 37);
  reference::Random random;
  const Image first = random.field<double>(rows * cols);
  const Image second = random.field<double>(rows * cols);
  const Values light = random.field<TestType>(rows * cols);
  Values in_space = random.field<TestType>(rows * cols);
  std::vector<TestType> scale;
  Image object;
  Image lit;
  for (Index k = 0; k < rows * cols; ++k) {
    scale.push_back(1 / (std::norm(light[k]) + 2));
    const Exact sum = std::conj(Exact(light[k])) * first[k] + second[k] + Exact(in_space[k]);
    object.push_back(sum * double(scale[k]));
    lit.push_back(object[k] * Exact(light[k]));
  }

  Wave<TestType> in_light(first, rows, cols);
  Wave<TestType> in_plane_wave(second, rows, cols);
  const std::vector<LitWave<TestType>> terms{{in_light.view, {light.data(), rows, cols, cols}},
                                             {in_plane_wave.view},
                                             {{in_space.data(), rows, cols, cols}, {}, true}};
  average<TestType>({direct_fft<TestType>(cols),
                     terms.data(),
                     3,
                     terms.data(),
                     3,
                     {scale.data(), rows, cols, cols}},
                    2);
  CHECK(in_light.distance_to(lit) < reference::tolerance<TestType>);
  CHECK(in_plane_wave.distance_to(object) < reference::tolerance<TestType>);
  for (Index k = 0; k < rows * cols; ++k) {
    CHECK(std::abs(Exact(in_space[k]) - object[k]) < reference::tolerance<TestType>);
  }
}
