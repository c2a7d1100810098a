#pragma once

#include <Eigen/Core>
#include <vector>

#include "gp/pulsar_input.hpp"
#include "gp/timing.hpp"
#include "kernels/kernels.hpp"

namespace ptagp {

/// A TOA's variance is scale · σ² + floor, and jitter is added to every pair in an epoch [s²].
struct WhiteLevels {
  double scale;
  double floor;
  double jitter;
};

/// A pulsar's white covariance N. It fixes the core's order of TOAs: by group, local column, then epoch.
class WhiteNoise {
 public:
  struct Group {
    WhiteGroup parameters;
    int first_toa = 0;
    int toas = 0;
    std::vector<Span> spans;
    std::vector<int> locals;  ///< the local columns that touch the group
  };

  WhiteNoise(const PulsarInput& input, const LocalColumns& locals);

  const std::vector<int>& order() const { return order_; }
  const std::vector<Group>& groups() const { return groups_; }
  const Eigen::VectorXd& sigma2() const { return sigma2_; }
  const Eigen::VectorXd& local_value() const { return local_value_; }

  WhiteLevels levels(int group, const double* x) const;

  /// Write each TOA's inverse variance and each group's ECORR². Returns ln det N without the jitter.
  double weights(const Kernels& kernels, const double* x, double* weight_out, double* jitter_out) const;

  /// y ← N^-½ y, or y ← N⁻¹ y, given what `weights` wrote. The root is that of the matrix scaled to unit
  /// diagonal variances, (W^½ N W^½)^-½ W^½, so that a whitened residual still belongs to its TOA.
  void whiten(const double* weight, const double* jitter, double* y) const;
  void solve(const double* weight, const double* jitter, double* y) const;

 private:
  template <class Share>
  void remove_epoch_means(const double* weight, const double* jitter, double* y, Share share) const;

  bool scaled_equad_;
  std::vector<int> order_;
  std::vector<Group> groups_;
  Eigen::VectorXd sigma2_, local_value_;
};

}  // namespace ptagp
