#include <complex>
#include <phaseprox/operators.hpp>
#include <vector>

int main() {
  std::vector<std::complex<float>> x(6, {0, 14});  // 2 x 3 amplitudes
  const std::vector<float> data(6, 1);
  const phaseprox::Model model{phaseprox::Noise::gaussian, /*alpha=*/0.5, /*weight=*/1};
  phaseprox::Measurement<float> measured;
  measured.data = {data.data()};

  phaseprox::prox<float>(model, {x.data()}, measured, /*out=*/{x.data()}, /*shape=*/{2, 3});

  // 2 rho^3 - rho - 14 = 0 at rho = 2, and the phase is kept.
  return std::abs(x[5] - std::complex<float>(0, 2)) < 1e-5F ? 0 : 1;
}
