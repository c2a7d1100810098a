#pragma once

#include "gp/pulsar.hpp"
#include "linalg/system.hpp"

namespace ptagp {

/// Memory that one thread reuses from pulsar to pulsar.
struct ProjectionScratch {
  Buffer weight, jitter, toas, rows, gram, scaled, vector;
};

/// A pulsar's likelihood of its processes' coefficients, with the timing model integrated out:
/// A = FᵀWF and b = FᵀWy. This is the only place where TOAs meet columns.
class Projection {
 public:
  Projection() = default;
  Projection(Projection&&) = default;
  Projection& operator=(Projection&&) = default;

  /// Compute everything anew, so that the result depends on x alone.
  void rebuild(const Kernels& kernels, const Pulsar& pulsar, const double* x, ProjectionScratch& scratch);

  /// Normalised so that integrating the coefficients out gives the density of Gᵀy, G being an orthonormal
  /// complement of the timing model.
  const System& system() const { return timing_.rest; }

  /// Draw the timing parameters, but for the local ones, and write what is left of the residuals.
  ///
  /// @param coefficients  standard normal numbers (timing,), then the processes' coefficients (columns,)
  void draw_residuals(const Kernels& kernels, const Pulsar& pulsar, double* coefficients,
                      ProjectionScratch& scratch, double* residual_out) const;

  /// The system for other delays, at the cost of a product with a vector. The white noise and the columns
  /// are those of the last rebuild. The result's right-hand side lives in `scratch`.
  System with_delays(const Kernels& kernels, const Pulsar& pulsar, const double* x,
                     ProjectionScratch& scratch) const;

 private:
  const EpochRows::Values& values(const Pulsar& pulsar) const {
    return copied_from_ == &pulsar ? own_values_ : pulsar.rows.values();
  }

  const Pulsar* copied_from_ = nullptr;
  EpochRows::Values own_values_;  ///< for a pulsar whose rows depend on parameters
  Buffer cross_;                  ///< for each local column m: mᵀN⁻¹ [T | y | m]
  Buffer factor_;
  Elimination timing_;
};

}  // namespace ptagp
