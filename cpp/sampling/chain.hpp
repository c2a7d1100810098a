#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "sampling/scheme.hpp"

namespace ptagp {

struct Settings {
  std::uint64_t seed = 0;
  Method method = Method::kBlocked;
  long warmup = 0;  ///< sweeps
  Fault fault = Fault::kNone;
};

long default_warmup(const Model& model, Method method);

/// One Markov chain. It starts from a draw of the prior, adapts at fixed sweeps of the warm-up, and is frozen
/// after that. Its draws depend on the seed and on its number, and not on threads, clocks or other chains.
class Chain {
 public:
  Chain(const Model& model, const Settings& settings, std::uint64_t number);

  /// Make one sweep, and write the free parameters.
  void sweep(Team& team, double* values_out);

  long sweeps() const { return sweeps_; }
  Tally tally() const;

  Snapshot snapshot();

  /// Throws std::invalid_argument, leaving the chain unusable, if the snapshot is of another model or method.
  void restore(const Snapshot& snapshot);

 private:
  /// Call part(name, serialise) for each array of a snapshot.
  template <class Part>
  void for_parts(Part part);

  void learn(Team& team);

  const long warmup_;
  const long history_stride_;
  long sweeps_ = 0;
  State state_;
  std::unique_ptr<Scheme> scheme_;
  std::vector<double> history_;  ///< (sweeps / history_stride_, free), until the warm-up ends
};

}  // namespace ptagp
