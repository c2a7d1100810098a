#pragma once

#include <vector>

#include "gp/joint_system.hpp"
#include "sampling/pulsar_steps.hpp"

namespace ptagp {

/// Updates the spectra of some correlated processes with their coefficients integrated out of all pulsars at
/// once, then draws their ties anew. The other common processes are integrated out given their ties.
class JointStep {
 public:
  enum class Proposals { kNone, kLocal, kAll };

  JointStep(const Model& model, std::vector<int> processes, Proposals proposals, Random stream);

  void run(State& state, const Pulsars& pulsars, Workspace& work);

  void list_blocks(std::vector<Block*>& list) {
    for (Block& block : blocks_) list.push_back(&block);
  }

  /// After `run`: the coefficients that were drawn, as JointSystem orders them; null if that failed.
  const double* drawn() const { return has_draw_ ? drawn_.data() : nullptr; }

  Random random;
  long failures = 0;

 private:
  void condition(const State& state, const PulsarState& pulsar, Workspace& work);

  JointSystem joint_;
  std::vector<Term> others_;  ///< where the other common processes lie in a pulsar's reduced system
  int other_columns_ = 0;
  Selection others_first_;
  std::vector<Block> blocks_;
  std::vector<Buffer> storage_;
  std::vector<System> systems_;
  Buffer drawn_, coefficients_;
  bool has_draw_ = false;
};

}  // namespace ptagp
