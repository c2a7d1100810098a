#pragma once

#include <Eigen/Core>
#include <vector>

#include "gp/pulsar_input.hpp"
#include "gp/timing.hpp"
#include "kernels/kernels.hpp"
#include "linalg/buffer.hpp"

namespace ptagp {

/// A pulsar's columns T = [wide timing | processes | narrow timing], held epoch by epoch.
///
/// The TOAs of an epoch are less than a second apart, so their rows of the wide columns (the first two
/// kinds) have low rank: T_e = U V, with U's first column all ones. A Gram product then costs `rank` rows an
/// epoch, typically 2, however many TOAs it has. Each TOA's row of U is followed by its narrow columns, its
/// residual and its local column.
///
/// The processes' columns have their fit by the wide timing columns taken out. That changes no marginal
/// likelihood, and keeps the digits of modes that the timing model all but absorbs.
class EpochRows {
 public:
  /// The numbers, apart from their layout. A chain has its own copy if they depend on parameters.
  struct Values {
    Buffer u, v;
  };

  EpochRows() = default;
  EpochRows(const PulsarInput& input, const LocalColumns& locals, const TimingBasis& timing,
            const std::vector<int>& order);

  int wide() const { return wide_; }
  int narrow() const { return narrow_; }
  int wide_timing() const { return wide_timing_; }
  int rows() const { return rows_; }  ///< of V
  const Values& values() const { return values_; }

  /// The parameters that are chromatic indices of columns.
  const std::vector<int>& indices() const { return indices_; }

  void set_residuals(const double* y, Values& values) const;
  void set_indices(const double* x, const Eigen::VectorXd& log_ratio, Values& values) const;

  /// The problem for Kernels::add_epochs, with room for its scratch.
  GramProblem gram_problem(const Values& values, const double* weight, const double* jitter,
                           Buffer& scratch) const;

  /// residual_out = y - T c, for coefficients c in the order of T.
  void subtract(const Kernels& kernels, const Values& values, const double* c, Buffer& scratch,
                double* residual_out) const;

  /// product_out (padded) = Tᵀy, and local_out (locals,) += each local column's product with y.
  void transpose_product(const Kernels& kernels, const Values& values, const double* y, Buffer& scratch,
                         double* product_out, double* local_out) const;

 private:
  /// Columns whose rows are multiplied by (1400 MHz / ν)^x[index].
  struct Chromatic {
    int index;
    int first;  ///< among the wide columns
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> unscaled;
  };

  void add_segment(Segment segment, const Eigen::MatrixXd& u, const Eigen::MatrixXd& tail);

  int wide_ = 0, narrow_ = 0, wide_timing_ = 0, rows_ = 0;
  int greatest_rank_ = 0;
  long greatest_scratch_ = 0;
  std::vector<Segment> segments_;
  Values values_;
  std::vector<Chromatic> chromatic_;
  std::vector<int> indices_;
};

}  // namespace ptagp
