#include "gp/delay.hpp"

#include <cmath>
#include <stdexcept>

#include "gp/spectrum.hpp"

namespace ptagp {

double chromatic_factor(double log_ratio, double index) {
  if (index == 0.0) return 1.0;
  return std::isinf(log_ratio) ? 0.0 : std::exp(index * log_ratio);
}

Delay::Delay(const std::string& kind, std::vector<int> parameters, Eigen::VectorXd weights)
    : parameters_(std::move(parameters)), weights_(std::move(weights)) {
  if (kind == "linear" && parameters_.size() == 1) {
    kind_ = Kind::kLinear;
  } else if (kind == "dip" && parameters_.size() == 4) {
    kind_ = Kind::kDip;
  } else if (kind == "annual" && parameters_.size() == 3) {
    kind_ = Kind::kAnnual;
  } else {
    throw std::invalid_argument("delay '" + kind + "' is unknown, or has the wrong number of parameters");
  }
}

Delay Delay::reordered(const std::vector<int>& order) const {
  Delay result = *this;
  result.weights_ = weights_(order);
  return result;
}

void Delay::subtract(const double* x, const Eigen::VectorXd& toas, const Eigen::VectorXd& log_ratio,
                     double* residuals) const {
  const auto value = [&](int i) { return x[parameters_[i]]; };
  const auto subtract_shape = [&](auto shape) {
    for (long i = 0; i < toas.size(); ++i) residuals[i] -= weights_[i] * shape(i);
  };
  if (kind_ == Kind::kLinear) return subtract_shape([&](long) { return value(0); });
  const double amplitude = std::pow(10.0, value(0)), index = x[parameters_.back()];
  if (kind_ == Kind::kDip) {
    const double start = value(1) * kSecondsPerDay, decay = std::pow(10.0, value(2)) * kSecondsPerDay;
    return subtract_shape([&](long i) {
      if (toas[i] < start) return 0.0;
      return amplitude * chromatic_factor(log_ratio[i], index) * std::exp((start - toas[i]) / decay);
    });
  }
  subtract_shape([&](long i) {
    const double phase = 2.0 * kPi * toas[i] / kSecondsPerYear + value(1);
    return amplitude * chromatic_factor(log_ratio[i], index) * std::sin(phase);
  });
}

}  // namespace ptagp
