#pragma once

#include <deque>
#include <vector>

#include "gp/projection.hpp"
#include "sampling/random.hpp"
#include "sampling/state.hpp"

namespace ptagp {

/// Memory that one thread reuses from pulsar to pulsar.
struct Workspace {
  ProjectionScratch projection;
  Buffer mean, centred, variance, chosen, factor, stage;
  Buffer coefficients, residuals, sums;
  Buffer packed, lanes;
  std::deque<Buffer> levels;  ///< one for each depth of a column tree
};

/// The common processes, in the order in which a pulsar's reduced system has their columns: the singular
/// ones come last.
std::vector<int> common_processes(const Model& model);

/// Roughly the operations of one visit to a pulsar: a factorisation, and a Gram product unless that is fixed.
double visit_cost(const Model& model, int pulsar);

/// One pulsar in one chain. Given the ties and the common parameters, it is independent of the others:
/// its coefficients have the ties as their mean, and the variance of its own processes plus the independent
/// part of the common ones.
class PulsarState {
 public:
  PulsarState(const Model& model, int index, Random stream);

  int index() const { return index_; }
  const Pulsar& pulsar() const { return model_.pulsar(index_); }
  const Projection& projection() const { return fixed_ ? *fixed_ : projection_; }

  /// Bring the projection up to date with State::x, or exchange it for one that already is.
  void rebuild(const State& state, Workspace& work);
  void exchange(Projection& other) { std::swap(projection_, other); }

  /// (columns,) the coefficients' variance at State::variances; in `work.variance`.
  const double* variance(const State& state, Workspace& work) const;

  /// The likelihood of the coefficients less their mean, which is left in `work.mean`.
  System centre(const State& state, const System& system, Workspace& work) const;

  /// Integrate every coefficient out; the factor is in `work.factor`.
  Elimination marginalise(const State& state, const System& system, Workspace& work) const;

  /// Draw the coefficients into `work.coefficients`, after room for the timing parameters.
  /// Returns false if the factorisation failed.
  bool draw_coefficients(const State& state, Workspace& work);

  /// Integrate the pulsar's own processes out, leaving the likelihood of its common coefficients.
  void reduce(const State& state, Workspace& work);
  const System& reduced() const { return reduced_; }
  long reductions() const { return reductions_; }  ///< changes when `reduced` does

  Random random;
  long failures = 0;  ///< factorisations outside a proposal

 private:
  const Model& model_;
  int index_;
  const Projection* fixed_;
  Projection projection_;
  bool has_common_;
  Absorption absorption_;
  Buffer storage_;
  System reduced_;
  long reductions_ = 0;
};

}  // namespace ptagp
