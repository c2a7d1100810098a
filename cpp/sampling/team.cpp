#include "sampling/team.hpp"

#include <algorithm>
#include <utility>

namespace ptagp {

namespace {

/// Spin briefly; after that, let a thread that has work use the core.
void wait_for(const std::atomic<long>& counter, long value) {
  for (long spins = 0; counter.load(std::memory_order_acquire) < value; ++spins) {
    if (spins > 2000) {
      std::this_thread::yield();
    } else {
#if defined(__x86_64__)
      __builtin_ia32_pause();
#endif
    }
  }
}

}  // namespace

Team::Team(int size) : size_(std::max(size, 1)) {
  try {
    for (int worker = 1; worker < size_; ++worker) threads_.emplace_back([this, worker] { serve(worker); });
  } catch (...) {
    dismiss();
    throw;
  }
}

Team::~Team() { dismiss(); }

void Team::dismiss() {
  task_ = nullptr;
  started_.fetch_add(1, std::memory_order_release);
  for (std::thread& thread : threads_) thread.join();
}

void Team::dispatch(Task task, const void* closure) {
  task_ = task;
  closure_ = closure;
  const long round = started_.fetch_add(1, std::memory_order_release) + 1;
  perform(0);
  wait_for(finished_, round * (size_ - 1));
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void Team::perform(int worker) noexcept {
  try {
    task_(closure_, worker);
  } catch (...) {
    const std::lock_guard lock(error_mutex_);
    if (!error_) error_ = std::current_exception();
  }
}

void Team::serve(int worker) {
  for (long round = 1;; ++round) {
    wait_for(started_, round);
    if (task_ == nullptr) return;
    perform(worker);
    finished_.fetch_add(1, std::memory_order_release);
  }
}

}  // namespace ptagp
