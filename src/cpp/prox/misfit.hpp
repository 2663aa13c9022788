// Scores a line of groups against its data.
#pragma once

#include "prox/groups.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class Root, int Width, class T>
Misfit score_line(const Model& model, const Groups<T> groups, const Samples<T> samples) {
  const auto background = static_cast<T>(model.background);
  Pack<T> fitted = 0;
  Pack<T> held_out = 0;
  for_packs<T>(groups.count, [&](Index i, auto n) PHASEPROX_LAMBDA {
    const Pixels<T> at = load_pixels(samples, background, i, n);
    const Pack<T> misfit = Root::misfit(intensities<Width>(groups, i, n), at) * at.weight;
    fitted = select(at.weight > 0, fitted + misfit, fitted);
    held_out = select(at.weight < 0, held_out - misfit, held_out);
  });
  return {model.weight * sum(fitted), model.weight * sum(held_out)};
}

template <class Root, class T>
Misfit score(const Model& model, const Groups<T>& groups, const Samples<T>& samples) {
  return with_width(groups, [&](auto width) {
    return score_line<Root, decltype(width)::value>(model, groups, samples);
  });
}

}  // namespace phaseprox::PHASEPROX_ISA
