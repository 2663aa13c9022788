// A core waits about as long for a line of an image as it computes on one. Fetching the next line
// in small portions, between the operations on this one, hides that wait.
#pragma once

#include "runtime/kernel_table.hpp"
#include "simd/pack.hpp"

namespace phaseprox::PHASEPROX_ISA {

constexpr Index cache_line = 64;

PHASEPROX_INLINE void prefetch(const void* address) {
  __builtin_prefetch(address, 0,
                     2);  // into the second level: the first is full of the work in hand
}

class Prefetcher {
 public:
  // Spreads the fetching over so many calls of `step`.
  PHASEPROX_INLINE Prefetcher(const Upcoming* upcoming, Index steps) : upcoming_(upcoming) {
    if (upcoming == nullptr || upcoming->count == 0) return;
    Index bytes = 0;
    for (int k = 0; k < upcoming->count; ++k) bytes += upcoming->bytes[k];
    portion_ = bytes / (cache_line * (steps + 1)) + 1;
    open(0);
  }

  PHASEPROX_INLINE void step() {
    for (Index k = 0; k < portion_; ++k) prefetch(start_ + done_ + k * cache_line);
    done_ += portion_ * cache_line;
    if (done_ > bytes_) open(range_ + 1);
  }

 private:
  PHASEPROX_INLINE void open(int range) {
    range_ = range;
    done_ = 0;
    if (range == upcoming_->count) {
      portion_ = 0;
    } else {
      start_ = upcoming_->start[range];
      bytes_ = upcoming_->bytes[range] - 1;
    }
  }

  const Upcoming* upcoming_;
  const char* start_ = nullptr;
  Index bytes_ = 0;
  Index done_ = 0;
  Index portion_ = 0;
  int range_ = 0;
};

}  // namespace phaseprox::PHASEPROX_ISA
