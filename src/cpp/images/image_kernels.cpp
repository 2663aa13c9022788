// Compiled once per instruction set, with PHASEPROX_ISA naming the namespace.
#include "images/arithmetic.hpp"
#include "images/real_transforms.hpp"
#include "images/statistics.hpp"

namespace phaseprox::PHASEPROX_ISA {

template <class T, template <class> class... Jobs>
constexpr Tasks<T, Jobs...> tasks(const Tasks<T, Jobs...>* /*list*/) {
  return {Task<T, Jobs<T>>{task}...};
}

template <class T>
constexpr ImageKernels<T> image_table{tasks(static_cast<const RowTasks<T>*>(nullptr)),
                                      find_extremes<T>,
                                      fourier_rows<T>,
                                      fourier_columns<T>,
                                      summed_columns<T>,
                                      cosine_rows<false, T>,
                                      cosine_columns<T>,
                                      cosine_rows<true, T>};

extern const ImageKernels<float> single_images = image_table<float>;
extern const ImageKernels<double> twice_images = image_table<double>;

}  // namespace phaseprox::PHASEPROX_ISA
