// Gives the memory of large NumPy arrays to the next ones.
//
// The C library returns a large block to the system as soon as it is freed, and the system clears
// every page again for the next array. In a virtual machine that can take a third of a frame's
// time. NumPy lets a thread choose its allocator (NEP 49), and this one keeps such blocks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <map>
#include <mutex>
#include <unordered_map>
#include <utility>

#include "bindings/arrays.hpp"

namespace phaseprox::bindings {

// NumPy's `PyDataMem_Handler`, version 1.
struct NumpyHandler {
  char name[127];
  std::uint8_t version;
  void* context;
  void* (*malloc)(void* context, std::size_t size);
  void* (*calloc)(void* context, std::size_t count, std::size_t size);
  void* (*realloc)(void* context, void* block, std::size_t size);
  void (*free)(void* context, void* block, std::size_t size);
};

// The blocks in use and the spare ones together never exceed the most that was in use at once, so
// recycling hardly raises the peak. All memory comes from NumPy's own allocator.
class Recycler {
 public:
  // Blocks under `least_size` are left to the C library.
  Recycler(const NumpyHandler& source, std::size_t least_size)
      : source_(source), least_size_(least_size) {}

  NumpyHandler* handler() { return &handler_; }
  [[nodiscard]] std::size_t spare_bytes() const { return spare_bytes_; }

  // Arrays may outlive this call. Their memory then goes back to the system.
  void close() {
    const std::scoped_lock alone(books_);
    closed_ = true;
    while (!spare_.empty()) release(spare_.begin());
  }

 private:
  using Blocks = std::multimap<std::size_t, void*>;  // by their size

  // The lock is not held across NumPy's calloc, which gives up the GIL and must get it back.
  void* allocate(std::size_t size, bool zeroed) {
    if (size < least_size_) return fresh(size, zeroed);
    auto [capacity, block] = take_spare(size);
    if (block == nullptr) {
      block = fresh(size, zeroed);
      if (block == nullptr) return nullptr;
    } else if (zeroed) {
      std::memset(block, 0, size);
    }
    const std::scoped_lock alone(books_);
    used_.emplace(block, capacity);
    used_bytes_ += capacity;
    peak_bytes_ = std::max(peak_bytes_, used_bytes_);
    return block;
  }

  // Returns a spare block of about this size. If there is none, makes room for a new one.
  std::pair<std::size_t, void*> take_spare(std::size_t size) {
    const std::scoped_lock alone(books_);
    const auto fitting = spare_.lower_bound(size);
    if (fitting == spare_.end() || fitting->first > size + size / 8) {
      make_room(size);
      return {size, nullptr};
    }
    const auto taken = spare_.extract(fitting);
    spare_bytes_ -= taken.key();
    return {taken.key(), taken.mapped()};
  }

  // Releases the smallest spare block that makes enough room, or else the largest, and so on.
  void make_room(std::size_t size) {
    while (!spare_.empty() && used_bytes_ + spare_bytes_ + size > peak_bytes_) {
      const auto enough = spare_.lower_bound(used_bytes_ + spare_bytes_ + size - peak_bytes_);
      release(enough == spare_.end() ? std::prev(enough) : enough);
    }
  }

  void take_back(void* block, std::size_t size) {
    const std::scoped_lock alone(books_);
    const std::size_t recorded = forget(block);
    if (recorded == 0 || closed_) return source_.free(source_.context, block, size);
    spare_.emplace(recorded, block);
    spare_bytes_ += recorded;
  }

  void* resize(void* block, std::size_t size) {
    const std::scoped_lock alone(books_);
    forget(block);
    return source_.realloc(source_.context, block, size);
  }

  // Strikes a block from those in use. Returns its size, or 0 if it was too small to be listed.
  std::size_t forget(void* block) {
    const auto entry = used_.extract(block);
    if (entry.empty()) return 0;
    used_bytes_ -= entry.mapped();
    return entry.mapped();
  }

  void release(Blocks::iterator spare) {
    source_.free(source_.context, spare->second, spare->first);
    spare_bytes_ -= spare->first;
    spare_.erase(spare);
  }

  [[nodiscard]] void* fresh(std::size_t size, bool zeroed) const {
    return zeroed ? source_.calloc(source_.context, size, 1)
                  : source_.malloc(source_.context, size);
  }

  static Recycler& of(void* context) { return *static_cast<Recycler*>(context); }

  NumpyHandler handler_{
      "phaseprox_recycler",
      1,
      this,
      [](void* self, std::size_t size) { return of(self).allocate(size, false); },
      [](void* self, std::size_t n, std::size_t size) { return of(self).allocate(n * size, true); },
      [](void* self, void* block, std::size_t size) { return of(self).resize(block, size); },
      [](void* self, void* block, std::size_t size) { of(self).take_back(block, size); }};
  const NumpyHandler& source_;
  std::size_t least_size_;
  std::mutex books_;
  std::unordered_map<void*, std::size_t> used_;
  Blocks spare_;
  std::size_t used_bytes_ = 0, spare_bytes_ = 0, peak_bytes_ = 0;
  bool closed_ = false;
};

// An entry of NumPy's C interface, whose numbers are fixed. So we need no headers to build.
inline void* numpy_entry(int number) {
  const py::capsule table = py::module_::import("numpy._core._multiarray_umath").attr("_ARRAY_API");
  return table.get_pointer<void*>()[number];
}

inline Recycler& recycler_in(const py::capsule& allocator) {
  return *static_cast<Recycler*>(allocator.get_pointer<NumpyHandler>()->context);
}

inline void bind_recycler(py::module_& module) {
  const auto set_handler = reinterpret_cast<PyObject* (*)(PyObject*)>(numpy_entry(304));
  const auto default_handler =
      py::reinterpret_borrow<py::capsule>(*static_cast<PyObject**>(numpy_entry(306)));
  const NumpyHandler* source = default_handler.get_pointer<NumpyHandler>();

  // Each array holds the capsule of its allocator, which thus outlives them all.
  module.def("new_recycler", [source](std::size_t least_size) {
    NumpyHandler* own = (new Recycler(*source, least_size))->handler();
    return py::capsule(own, "mem_handler", [](void* handler) {
      auto* recycler = static_cast<Recycler*>(static_cast<NumpyHandler*>(handler)->context);
      recycler->close();
      delete recycler;
    });
  });
  module.def("close_recycler", [](const py::capsule& own) { recycler_in(own).close(); });
  module.def("spare_bytes", [](const py::capsule& own) { return recycler_in(own).spare_bytes(); });
  module.def("swap_allocator", [set_handler](const py::capsule& allocator) {
    PyObject* former = set_handler(allocator.ptr());
    if (former == nullptr) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(former);
  });
}

}  // namespace phaseprox::bindings
