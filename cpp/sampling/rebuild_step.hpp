#pragma once

#include <optional>
#include <vector>

#include "sampling/block.hpp"
#include "sampling/pulsar_state.hpp"

namespace ptagp {

/// Updates on a pulsar's marginal likelihood that rebuild its projection for each proposal. These are the
/// dearest, and serve two ends:
///  - a free chromatic index moves together with its process's spectrum;
///  - white noise that trades places with a flat spectrum moves together with that spectrum. The warm-up
///    finds those parameters, if there are any, by their slow mixing.
class RebuildStep {
 public:
  RebuildStep(const Model& model, int pulsar, bool independence);

  void run(State& state, PulsarState& pulsar, Workspace& work);

  /// Choose the slow parameters. The chain then fits their block along with the others.
  ///
  /// @param share  this pulsar's part of the cost of a sweep
  void adapt(const History& history, double share);

  void list_blocks(std::vector<Block*>& list);
  void serialise(Archive& archive);

 private:
  void update(Block& block, State& state, PulsarState& pulsar, Workspace& work,
              std::optional<double>& current);

  std::vector<int> processes_;             ///< the pulsar's own
  std::vector<int> white_;                 ///< free parameters that may be slow
  std::vector<std::vector<int>> spectra_;  ///< likewise, by process
  std::vector<Block> index_blocks_;
  std::optional<Block> slow_block_;
  Projection trial_;
};

}  // namespace ptagp
