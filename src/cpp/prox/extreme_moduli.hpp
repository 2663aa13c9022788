// The packs that the fast path gives up on: those with moduli of 0, or too small or large to
// square.
#pragma once

#include "prox/groups.hpp"
#include "prox/root_search.hpp"

namespace phaseprox::PHASEPROX_ISA {

// The least intensity of the fast path, and the inverse of the greatest.
template <class T>
constexpr double smallest = is_single<T> ? 1e-30 : 1e-280;

// A pack of single amplitudes of which some are 0 or nearly so, as in dark regions. If that is not
// its only trouble, this writes nothing and returns false.
template <class Root, class T>
PHASEPROX_INLINE bool update_faint(const Root& root, const Groups<T>& groups, const Pixels<T>& at,
                                   Index i) {
  const Complex<T> x = load_complex(groups.in.values + groups.in.offsets[0] + i, Full{});
  const Pack<T> zoom = select<T>(norm(x) < smallest<T>, is_single<T> ? 0x1p75 : 0x1p600, 1);
  Complex<T> zoomed = x * zoom;
  const Mask<T> zero = norm(zoomed) == 0;
  zoomed.re = select<T>(zero, 1, zoomed.re);
  const Pack<T> length = sqrt(norm(zoomed));
  const Pack<T> rho = solve<Root>(root.start(select<T>(zero, 0, length / zoom), 1, at));
  const Pack<T> factor = rho / length;
  const Mask<T> measured = at.weight > 0;
  const Mask<T> sure = ((rho > smallest<T>)&(factor > smallest<T>)) | (zero & (rho == 0));
  if (any(measured & ~(sure & (factor < huge<T>)))) return false;
  const Complex<T> result{select(measured, zoomed.re * factor, x.re),
                          select(measured, zoomed.im * factor, x.im)};
  store_complex(groups.out.values + groups.out.offsets[0] + i, result, Full{});
  return true;
}

// The new moduli of a pack whose own are `r`, in double.
template <class Root>
Pack<double> careful_root(const Model& model, bool weighted, Pack<double> r,
                          const Pixels<double>& at) {
  const typename Root::Search search = Root(model, weighted).start(r, 1, at);
  const Mask<double> at_zero = search.rho == 0;  // exact, and perhaps a triple root
  return select<double>(at_zero, 0, solve<Root>(search));
}
using CarefulRoot = Pack<double> (*)(const Model&, bool, Pack<double>, const Pixels<double>&);

// The rare pack that holds a zero, or numbers whose squares leave the range of T: done in double,
// and with the amplitudes brought near 1 where double needs it too.
template <class T>
[[gnu::noinline]] void update_carefully(CarefulRoot root, const Model& model,
                                        const Groups<T>& groups, const Samples<T>& samples,
                                        Index first) {
  const Index count = pack_count(groups, first);
  constexpr Index n = lanes<T>;
  const Pixels<T> at = load_pixels(samples, T(0), first, count);
  T narrow[3][n];
  store(+narrow[0], at.data);
  store(+narrow[1], at.weight);
  store(+narrow[2], at.background);
  double data[n];
  double weight[n];
  double background[n];
  double zoom[n];
  double length[n] = {};  // of the zoomed group
  double rho[n];
  for (Index k = 0; k < n; ++k) {
    data[k] = static_cast<double>(narrow[0][k]);
    weight[k] = static_cast<double>(narrow[1][k]);
    background[k] = samples.background ? static_cast<double>(narrow[2][k]) : model.background;
    zoom[k] = 1;
  }
  for (Index k = 0; k < count; ++k) {
    length[k] = intensity_of(groups, first + k, 1);
    if (!is_single<T> && (length[k] < 1e-280 || length[k] > 1e280)) {
      zoom[k] = length[k] < 1 ? 0x1p600 : 0x1p-600;
      length[k] = intensity_of(groups, first + k, zoom[k]);
    }
  }
  for (Index k = 0; k < n; k += lanes<double>) {
    store(length + k, sqrt(load(length + k)));
    const Pixels<double> wide{load(data + k), load(weight + k), load(background + k)};
    const Pack<double> r = load(length + k) / load(zoom + k);
    store(rho + k, root(model, samples.weight != nullptr, r, wide));
  }

  const T* in = reals(groups.in.values);
  T* out = reals(groups.out.values);
  const double even_share = 1 / __builtin_sqrt(static_cast<double>(groups.lines * groups.width));
  for (Index k = 0; k < count; ++k) {
    const double factor = rho[k] / length[k];
    for_members(groups, first + k, [&](Index from, Index to) PHASEPROX_LAMBDA {
      if (!(weight[k] > 0)) {
        out[to] = in[from];
        out[to + 1] = in[from + 1];
      } else if (length[k] == 0) {
        out[to] = static_cast<T>(rho[k] * even_share);
        out[to + 1] = 0;
      } else {
        out[to] = static_cast<T>(static_cast<double>(in[from]) * zoom[k] * factor);
        out[to + 1] = static_cast<T>(static_cast<double>(in[from + 1]) * zoom[k] * factor);
      }
    });
  }
}

}  // namespace phaseprox::PHASEPROX_ISA
