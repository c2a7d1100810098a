#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

namespace ptagp {

/// The part of the warm-up that proposals and effort are fitted to.
struct History {
  Eigen::Map<const Eigen::MatrixXd> coordinates;  ///< (free parameters, sweeps)
  double progress;                                ///< the share of the warm-up that is done

  bool settled() const { return progress >= 0.25; }  ///< the burn-in is probably over
  bool tuned() const { return progress >= 0.5; }     ///< most of it was made with well-fitted proposals
  bool last() const { return progress == 1.0; }

  /// The longest integrated autocorrelation time among some parameters, in sweeps.
  /// This rough figure (Geyer 1992) only steers effort; results are judged by ArviZ's diagnostics.
  double autocorrelation_time(const std::vector<int>& parameters) const {
    const long n = last() ? coordinates.cols() * 2 / 3 : coordinates.cols();
    double longest = 1.0;
    for (const int parameter : parameters) {
      Eigen::VectorXd series = coordinates.row(parameter).tail(n);
      series.array() -= series.mean();
      const auto covariance = [&](long lag) { return series.head(n - lag).dot(series.tail(n - lag)); };
      if (!(covariance(0) > 0.0)) return static_cast<double>(n);
      double sum = 0.0;
      for (long lag = 0; lag + 1 < n / 2; lag += 2) {
        const double pair = covariance(lag) + covariance(lag + 1);
        if (pair <= 0.0) break;
        sum += pair;
      }
      longest = std::max(longest, 2.0 * sum / covariance(0) - 1.0);
    }
    return longest;
  }
};

}  // namespace ptagp
