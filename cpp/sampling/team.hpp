#pragma once

#include <atomic>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

namespace ptagp {

/// Threads that share loops as short as ten microseconds. They wait by spinning, so a team should live only
/// while there is work. The calling thread is worker 0.
class Team {
 public:
  explicit Team(int size);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  int size() const { return size_; }

  /// Call body(worker) on every worker and wait for all. An exception is passed on to the caller.
  template <class Body>
  void run(const Body& body) {
    if (size_ == 1) return body(0);
    dispatch([](const void* closure, int worker) { (*static_cast<const Body*>(closure))(worker); }, &body);
  }

  /// Call body(worker, i) for i below n. Each worker takes the next i when it is free.
  template <class Body>
  void share(int n, const Body& body) {
    alignas(64) std::atomic<int> next{0};
    run([&](int worker) {
      for (int i = next++; i < n; i = next++) body(worker, i);
    });
  }

  /// The same, but each worker always has the same range, whose data then stay in its cache.
  /// Unless the work is `worthwhile`, the caller does it all.
  template <class Body>
  void split(int n, bool worthwhile, const Body& body) {
    const auto range = [&](int worker, int workers) {
      for (int i = n * worker / workers; i < n * (worker + 1) / workers; ++i) body(worker, i);
    };
    worthwhile ? run([&](int worker) { range(worker, size_); }) : range(0, 1);
  }

 private:
  using Task = void (*)(const void*, int);

  void dispatch(Task task, const void* closure);
  void perform(int worker) noexcept;
  void serve(int worker);
  void dismiss();

  const int size_;
  std::vector<std::thread> threads_;
  std::mutex error_mutex_;
  std::exception_ptr error_;
  alignas(64) std::atomic<long> started_{0};
  Task task_ = nullptr;  ///< null dismisses the workers
  const void* closure_ = nullptr;
  alignas(64) std::atomic<long> finished_{0};
};

}  // namespace ptagp
