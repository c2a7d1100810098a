#pragma once

#include <cstddef>
#include <new>
#include <vector>

#include "kernels/kernels.hpp"

namespace ptagp {

/// Starts every array on a cache line, so that no vector load straddles two.
template <class T>
struct LineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kLine{64};

  LineAllocator() = default;
  template <class U>
  LineAllocator(const LineAllocator<U>&) {}

  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), kLine)); }
  void deallocate(T* p, std::size_t) { ::operator delete(p, kLine); }
  bool operator==(const LineAllocator&) const { return true; }
  bool operator!=(const LineAllocator&) const { return false; }
};

using Buffer = std::vector<double, LineAllocator<double>>;

/// Room for n numbers. Scratch buffers only grow, so they stop allocating once every step has run.
inline double* room(Buffer& buffer, long n) {
  if (static_cast<long>(buffer.size()) < n) buffer.resize(n);
  return buffer.data();
}

/// The row stride for n columns. Multiples of 1 kB would map a whole column to a few cache sets.
inline int padded(int n) {
  const int stride = (n + kRowPadding - 1) / kRowPadding * kRowPadding;
  return stride > 0 && stride % 128 == 0 ? stride + kRowPadding : stride;
}

/// The number of elements in a packed triangle of n rows.
inline long triangle(long n) { return n * (n + 1) / 2; }

template <class Container>
int count(const Container& container) {
  return static_cast<int>(container.size());
}

}  // namespace ptagp
