// The least that any prox must do: read x and the data, and write the result.
extern "C" void stream(const float* x, const float* data, float* out, long rows, long cols, int bin,
                       int threads) {
#pragma omp parallel for num_threads(threads)
  for (long row = 0; row < rows; ++row) {
    const float* __restrict from = x + 2 * row * cols;
    const float* __restrict factors = data + row / bin * (cols / bin);
    float* __restrict to = out + 2 * row * cols;
    if (bin == 1) {
      for (long k = 0; k < cols; ++k) {
        for (int j = 0; j < 2; ++j) to[2 * k + j] = from[2 * k + j] * factors[k];
      }
    } else {
      for (long k = 0; k < cols / 2; ++k) {
        for (int j = 0; j < 4; ++j) to[4 * k + j] = from[4 * k + j] * factors[k];
      }
    }
  }
}
