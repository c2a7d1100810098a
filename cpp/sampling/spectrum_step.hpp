#pragma once

#include <optional>
#include <vector>

#include "sampling/column_tree.hpp"
#include "sampling/pulsar_state.hpp"

namespace ptagp {

/// Updates a pulsar's own spectra, with the timing model and every coefficient integrated out.
class SpectrumStep {
 public:
  SpectrumStep(const Model& model, int pulsar, bool independence);

  /// Returns whether a parameter moved.
  bool run(State& state, PulsarState& pulsar, Workspace& work);

  void list_blocks(std::vector<Block*>& list);

 private:
  std::optional<ColumnNode> root_;
};

}  // namespace ptagp
