#include "gp/prior.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ptagp {

Prior::Prior(const std::string& kind, double first, double second) : first_(first), second_(second) {
  if (kind == "uniform") {
    kind_ = Kind::kUniform;
  } else if (kind == "linear_exp") {
    kind_ = Kind::kLinearExp;
  } else if (kind == "normal") {
    kind_ = Kind::kNormal;
  } else {
    throw std::invalid_argument("unknown prior '" + kind + "'");
  }
  if (!(second > (kind_ == Kind::kNormal ? 0.0 : first))) throw std::invalid_argument("a prior has no width");
}

double Prior::value(double u) const {
  if (kind_ == Kind::kNormal) return first_ + second_ * u;
  const double below = 0.5 * std::erfc(-0.7071067811865476 * u);
  const double x = kind_ == Kind::kUniform
                       ? first_ + (second_ - first_) * below
                       : second_ + std::log10(below + (1.0 - below) * std::pow(10.0, first_ - second_));
  return std::clamp(x, first_, second_);
}

double Prior::coordinate(double target) const {
  double low = -8.5, high = 8.5;
  for (int step = 0; step < 52; ++step) {
    const double middle = 0.5 * (low + high);
    (value(middle) < target ? low : high) = middle;
  }
  return 0.5 * (low + high);
}

}  // namespace ptagp
