#pragma once

#include <Eigen/Core>
#include <vector>

namespace ptagp {

/// Extend an orthonormal basis until it spans `columns`, by pivoted Gram-Schmidt.
///
/// @param columns    (n, m) candidates; receives what the basis leaves of them
/// @param tolerance  a remainder with a smaller norm counts as zero
/// @param basis      (n, any) orthonormal; gains a column for each pivot
/// @return           the candidates that were taken, in order
inline std::vector<int> extend_basis(Eigen::MatrixXd& columns, double tolerance, Eigen::MatrixXd& basis) {
  std::vector<int> pivots;
  const auto remove = [&](const auto& direction) {
    for (auto column : columns.colwise()) column -= direction.dot(column) * direction;
  };
  for (const auto direction : basis.colwise()) remove(direction);
  while (columns.cols() > 0 && basis.cols() < basis.rows()) {
    Eigen::Index pivot = 0;
    if (!(columns.colwise().squaredNorm().maxCoeff(&pivot) > tolerance * tolerance)) break;
    // A small remainder is mostly rounding error along the basis, so it is orthogonalised again.
    Eigen::VectorXd direction = columns.col(pivot).normalized();
    direction -= basis * (basis.transpose() * direction);
    direction.normalize();
    basis.conservativeResize(Eigen::NoChange, basis.cols() + 1);
    basis.rightCols<1>() = direction;
    remove(direction);
    columns.col(pivot).setZero();
    pivots.push_back(static_cast<int>(pivot));
  }
  return pivots;
}

}  // namespace ptagp
