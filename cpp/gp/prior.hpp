#pragma once

#include <string>

namespace ptagp {

/// The prior of one parameter, as a map from a standard normal coordinate u.
///
/// The sampler moves u. There every prior is N(0, 1) and has no edge, so one kind of proposal serves all.
class Prior {
 public:
  /// "uniform" or "linear_exp" between `first` and `second`, or "normal" with that mean and deviation.
  Prior(const std::string& kind, double first, double second);

  double value(double u) const;

  /// The inverse of `value`, by bisection.
  double coordinate(double value) const;

  bool is_uniform() const { return kind_ == Kind::kUniform; }
  double low() const { return first_; }
  double high() const { return second_; }

 private:
  enum class Kind { kUniform, kLinearExp, kNormal };
  Kind kind_;
  double first_, second_;
};

}  // namespace ptagp
