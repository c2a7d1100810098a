#pragma once

#include <Eigen/Core>
#include <string>
#include <vector>

namespace ptagp {

/// (1400 MHz / ν)^index from its logarithm at index 1. A TOA at infinite frequency has no chromatic delay.
double chromatic_factor(double log_ratio, double index);

/// A deterministic delay in one pulsar. The formulae are in python/ptagp/model/layout.py.
class Delay {
 public:
  /// @param weights  (toas,) multiplies the shape
  Delay(const std::string& kind, std::vector<int> parameters, Eigen::VectorXd weights);

  const std::vector<int>& parameters() const { return parameters_; }
  long toas() const { return weights_.size(); }

  /// The same delay, for TOAs taken in another order.
  Delay reordered(const std::vector<int>& order) const;

  /// Subtract the delay [s] from `residuals` (toas,).
  void subtract(const double* x, const Eigen::VectorXd& toas, const Eigen::VectorXd& log_ratio,
                double* residuals) const;

 private:
  enum class Kind { kLinear, kDip, kAnnual };
  Kind kind_;
  std::vector<int> parameters_;
  Eigen::VectorXd weights_;
};

}  // namespace ptagp
