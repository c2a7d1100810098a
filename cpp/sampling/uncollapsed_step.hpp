#pragma once

#include <optional>
#include <vector>

#include "sampling/block.hpp"
#include "sampling/pulsar_state.hpp"

namespace ptagp {

/// Updates spectra given their coefficients, as in the paper's spectral scheme. A free variance with a
/// uniform prior on its logarithm is drawn analytically; other parameters take a short Metropolis chain.
class UncollapsedStep {
 public:
  UncollapsedStep(const Model& model, Random stream);

  /// Follows PulsarState::draw_coefficients. Divides the coefficients among the pulsar's processes, updates
  /// its own spectra, and keeps the common processes' parts.
  void run_pulsar(State& state, PulsarState& pulsar, Workspace& work);

  /// Follows `run_pulsar` for every pulsar. Updates the spectra that are common but not singular, and their
  /// ties.
  void run_common(State& state, Workspace& work);

  /// Update singular processes, given their shared coefficients as JointSystem orders them.
  void run_singular(State& state, const std::vector<int>& processes, const double* shared);

  void list_blocks(std::vector<Block*>& list);

  Random random;

 private:
  struct Part {
    std::vector<Block> blocks;
    std::vector<int> analytic_modes;
    Buffer coefficients;  ///< of a common process: (columns, tie_stride)
    Buffer squares;       ///< (columns,) wᵀΓ⁻¹w
  };

  /// @param copies  the number of independent coefficients on each column
  void update(State& state, int process, double copies, Random& stream);

  std::vector<Part> parts_;
};

}  // namespace ptagp
