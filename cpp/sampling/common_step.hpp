#pragma once

#include <optional>
#include <vector>

#include "sampling/column_tree.hpp"
#include "sampling/pulsar_steps.hpp"
#include "sampling/team.hpp"

namespace ptagp {

/// Updates the common spectra that are uncorrelated or have a regular correlation, and their ties, with no
/// matrix that couples pulsars. Pulsars fill the vector lanes.
///
/// The reference model keeps only the independent part of each process, with variances φ D. Under it a
/// pulsar's coefficients are w = L⁻ᵀ(L⁻¹s + z), where L Lᵀ = S + (φ D)⁻¹ and z is standard normal. Holding z
/// fixed, the exact posterior of the parameters is
///
///   (the reference model's marginal likelihood) · exp(½ Σ |Cᵀw|² / φ) · prior,
///
/// the sum being over the columns of correlated processes (see gp/correlation.hpp for C). Weak modes rescale
/// with the parameters and strong ones stay put. Between proposals z is refreshed through the ties.
class CommonStep {
 public:
  /// @param processes  those to update; the other common processes are integrated out given their ties
  CommonStep(const Model& model, const std::vector<int>& processes, bool independence, Streams& streams);

  void run(State& state, Pulsars& pulsars, Team& team, std::vector<Workspace>& work);

  void list_blocks(std::vector<Block*>& list);
  void serialise(Archive& archive);
  long failures() const { return failures_; }

 private:
  /// A column of a pulsar's reduced system.
  struct Column {
    int process;
    int within;  ///< the process's own number for it
    bool tied;
    const Correlation* correlation;
    Buffer share;  ///< (tie_stride,) D, and 1 for the lanes beyond the last pulsar
  };

  /// Up to a few columns of one correlated process, multiplied by C together.
  struct Band {
    int row;  ///< among a node's columns
    int rows;
  };

  /// Everything that depends on the parameters: for the current point, or for a proposal.
  struct Point {
    Buffer factor;  ///< by lane group
    Buffer t;       ///< (columns, tie_stride) Cᵀw
  };

  struct NodeData {
    Buffer system;  ///< by lane group, unless the node has its parent's
    std::vector<Band> bands;
    std::vector<int> gather, trailing;
    Point current, proposed;
  };

  /// One number for each piece of work, on a cache line of its own.
  struct alignas(64) Partial {
    double value;
  };

  class Visit;

  void pack_group(const State& state, const Pulsars& pulsars, int group, Workspace& work);

  const Kernels& kernels_;
  const int groups_;
  std::vector<Column> columns_;
  std::vector<Term> singular_;  ///< their columns follow `columns_` in a reduced system
  ColumnNode root_;
  std::vector<NodeData> nodes_;
  Buffer packed_;
  std::vector<long> packed_reductions_;
  Buffer z_;                    ///< by lane group
  Buffer w_, xi_, eta_, pull_;  ///< (columns, tie_stride)
  std::vector<Partial> partials_;
  Random random_;
  std::vector<Random> column_streams_;
  long failures_ = 0;
};

}  // namespace ptagp
