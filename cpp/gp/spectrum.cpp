#include "gp/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ptagp {

namespace {

const double kLogYear = std::log(kSecondsPerYear);
const double kLogPowerLawUnit = 3.0 * kLogYear - std::log(12.0 * kPi * kPi);

/// ln(1 + eˣ), without overflow.
double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

double powerlaw(const double* p, double log_f) {
  return kLogPowerLawUnit + 2.0 * kLn10 * p[0] - p[1] * log_f;
}

double broken_powerlaw(const double* p, double log_f) {
  const double above_break = log_f - kLogYear - kLn10 * p[3];
  return powerlaw(p, log_f) + p[4] * (p[1] - p[2]) * softplus(above_break / p[4]);
}

double turnover(const double* p, double log_f) {
  const double below_turn = kLn10 * p[2] + kLogYear - log_f;
  return powerlaw(p, log_f) - 2.0 * p[4] * softplus(p[3] * below_turn);
}

double flat(const double* p, double) { return 2.0 * kLn10 * p[0]; }

constexpr std::size_t kMostParameters = 5;

struct Shape {
  const char* kind;
  std::size_t parameters;
  double (*log_shape)(const double*, double);
};

constexpr Shape kShapes[] = {
    {"powerlaw", 2, powerlaw}, {"broken_powerlaw", 5, broken_powerlaw},
    {"turnover", 5, turnover}, {"flat", 1, flat},
    {"flat", 0, flat},
};

}  // namespace

Spectrum::Spectrum(const std::string& kind, std::vector<int> parameters,
                   const std::vector<double>& frequencies, std::vector<double> scale, Function function)
    : parameters_(std::move(parameters)),
      scale_(std::move(scale)),
      is_free_(kind == "free"),
      function_(std::move(function)) {
  for (const double f : frequencies) log_frequency_.push_back(std::log(f * kSecondsPerYear));
  for (const Shape& shape : kShapes) {
    if (kind == shape.kind && parameters_.size() == shape.parameters) log_shape_ = shape.log_shape;
  }
  const bool known =
      log_shape_ || (is_free_ && parameters_.size() == scale_.size()) || (kind == "function" && function_);
  if (!known || frequencies.size() != scale_.size()) {
    throw std::invalid_argument("spectrum '" + kind + "' is unknown, or has the wrong number of values");
  }
}

void Spectrum::evaluate(const double* x, int first, int stop, double* variance_out) const {
  if (is_free_) {
    for (int k = first; k < stop; ++k) variance_out[k] = std::exp(flat(x + parameters_[k], 0.0));
  } else if (log_shape_) {
    double values[kMostParameters] = {};
    for (std::size_t i = 0; i < parameters_.size(); ++i) values[i] = x[parameters_[i]];
    for (int k = first; k < stop; ++k) variance_out[k] = std::exp(log_shape_(values, log_frequency_[k]));
  } else {
    std::vector<double> values, shape(scale_.size());
    for (const int parameter : parameters_) values.push_back(x[parameter]);
    function_(values, shape.data());
    std::copy(shape.begin() + first, shape.begin() + stop, variance_out + first);
  }
  for (int k = first; k < stop; ++k) {
    variance_out[k] = std::clamp(variance_out[k] * scale_[k], kLeastVariance, kGreatestVariance);
  }
}

}  // namespace ptagp
