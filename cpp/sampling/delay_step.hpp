#pragma once

#include <vector>

#include "sampling/block.hpp"
#include "sampling/pulsar_state.hpp"

namespace ptagp {

/// Updates a pulsar's deterministic delays, with the timing model and every coefficient integrated out. The
/// covariance does not change, so one factorisation serves all proposals.
class DelayStep {
 public:
  DelayStep(const Model& model, int pulsar, bool independence) {
    for (const Delay& delay : model.pulsar(pulsar).delays) {
      const std::vector<int> parameters = model.free_among(delay.parameters());
      if (!parameters.empty()) blocks_.emplace_back(parameters, kEffort, independence);
    }
  }

  void run(State& state, PulsarState& pulsar, Workspace& work) {
    if (blocks_.empty()) return;
    const Projection& projection = pulsar.projection();
    const Elimination covariance = pulsar.marginalise(state, projection.system(), work);
    SerialTarget target{[&] {
      const System system = pulsar.centre(
          state,
          projection.with_delays(state.model.kernels(), pulsar.pulsar(), state.x.data(), work.projection),
          work);
      double* b = room(work.chosen, system.size);
      for (int j = 0; j < system.size; ++j) b[j] = system.b(j);
      return -0.5 * (system.chi2 - covariance.reduce(b));
    }};
    std::optional<double> current;
    bool moved = false;
    for (Block& block : blocks_) moved |= block.update(state, pulsar.random, target, current);
    if (moved) pulsar.rebuild(state, work);
  }

  void list_blocks(std::vector<Block*>& list) {
    for (Block& block : blocks_) list.push_back(&block);
  }

 private:
  static constexpr Effort kEffort{4, 16};

  std::vector<Block> blocks_;
};

}  // namespace ptagp
