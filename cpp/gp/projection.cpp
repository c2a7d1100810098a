#include "gp/projection.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "gp/spectrum.hpp"

namespace ptagp {

namespace {

using Vector = Eigen::Map<Eigen::VectorXd>;
using ConstVector = Eigen::Map<const Eigen::VectorXd>;

double fill_weights(const Kernels& kernels, const Pulsar& pulsar, const double* x,
                    ProjectionScratch& scratch) {
  return pulsar.white.weights(kernels, x, room(scratch.weight, pulsar.toa_count()),
                              room(scratch.jitter, count(pulsar.white.groups())));
}

}  // namespace

void Projection::rebuild(const Kernels& kernels, const Pulsar& pulsar, const double* x,
                         ProjectionScratch& scratch) {
  if (!pulsar.delays.empty() || !pulsar.rows.indices().empty()) {
    if (std::exchange(copied_from_, &pulsar) != &pulsar) own_values_ = pulsar.rows.values();
    pulsar.subtract_delays(x, room(scratch.toas, pulsar.toa_count()));
    pulsar.rows.set_residuals(scratch.toas.data(), own_values_);
    pulsar.rows.set_indices(x, pulsar.log_ratio, own_values_);
  }
  double log_det = fill_weights(kernels, pulsar, x, scratch);
  const GramProblem problem =
      pulsar.rows.gram_problem(values(pulsar), scratch.weight.data(), scratch.jitter.data(), scratch.rows);
  const int n = pulsar.timing + pulsar.columns;
  const long ld = problem.ld;
  double* gram = room(scratch.gram, (n + 1) * ld);
  std::fill_n(gram, (n + 1) * ld, 0.0);
  cross_.assign(pulsar.locals * ld, 0.0);
  log_det += kernels.add_epochs(problem, gram, cross_.data());

  double* scaled = room(scratch.scaled, pulsar.locals * ld);
  for (long j = 0; j < pulsar.locals; ++j) {
    const double pivot = cross_[j * ld + n + 1];
    Vector(scaled + j * ld, ld) = ConstVector(cross_.data() + j * ld, ld) * (-1.0 / pivot);
    log_det += std::log(pivot);
  }
  kernels.add_gram(n + 1, pulsar.locals, cross_.data(), scaled, ld, gram, ld);

  log_det += (pulsar.toa_count() - pulsar.locals - pulsar.timing) * std::log(2.0 * kPi);
  timing_ = integrate(kernels, System::augmented(n, gram, ld, log_det), pulsar.timing_first, pulsar.timing,
                      nullptr, factor_);
}

void Projection::draw_residuals(const Kernels& kernels, const Pulsar& pulsar, double* coefficients,
                                ProjectionScratch& scratch, double* residual_out) const {
  timing_.draw(coefficients);
  const int n = count(pulsar.row_order);
  double* by_row = room(scratch.vector, n);
  for (int j = 0; j < n; ++j) by_row[pulsar.row_order[j]] = coefficients[j];
  pulsar.rows.subtract(kernels, values(pulsar), by_row, scratch.rows, residual_out);
}

System Projection::with_delays(const Kernels& kernels, const Pulsar& pulsar, const double* x,
                               ProjectionScratch& scratch) const {
  const int toas = pulsar.toa_count(), n = count(pulsar.row_order);
  const long ld = padded(n + 2);
  double* y = room(scratch.toas, 2L * toas);
  double* solved = y + toas;
  pulsar.subtract_delays(x, y);
  std::copy_n(y, toas, solved);
  fill_weights(kernels, pulsar, x, scratch);
  pulsar.white.solve(scratch.weight.data(), scratch.jitter.data(), solved);

  double* by_row = room(scratch.vector, 2 * ld + pulsar.locals);
  double* b = by_row + ld;
  double* local = b + ld;
  std::fill_n(local, pulsar.locals, 0.0);
  pulsar.rows.transpose_product(kernels, values(pulsar), solved, scratch.rows, by_row, local);
  System result = system();
  result.chi2 = ConstVector(y, toas).dot(ConstVector(solved, toas));
  for (long j = 0; j < pulsar.locals; ++j) {
    const double offset = local[j] / cross_[j * ld + n + 1];
    Vector(by_row, n) -= offset * ConstVector(cross_.data() + j * ld, n);
    result.chi2 -= offset * local[j];
  }
  for (int j = 0; j < n; ++j) b[j] = by_row[pulsar.row_order[j]];
  result.chi2 -= timing_.reduce(b);
  result.rhs = b + pulsar.timing;
  result.rhs_stride = 1;
  return result;
}

}  // namespace ptagp
