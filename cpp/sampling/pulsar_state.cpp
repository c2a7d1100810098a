#include "sampling/pulsar_state.hpp"

#include <algorithm>
#include <cmath>

namespace ptagp {

std::vector<int> common_processes(const Model& model) {
  std::vector<int> common = model.processes_where([](const Process& p) { return p.is_common(); });
  std::stable_partition(common.begin(), common.end(),
                        [&](int p) { return !model.processes()[p].is_singular(); });
  return common;
}

double visit_cost(const Model& model, int pulsar) {
  const Pulsar& data = model.pulsar(pulsar);
  const double rebuild = model.fixed_projection(pulsar) ? 0.0 : data.rows.rows();
  return std::pow(data.columns + 1, 3) + rebuild * std::pow(data.timing + data.columns, 2);
}

PulsarState::PulsarState(const Model& model, int index, Random stream)
    : random(stream),
      model_(model),
      index_(index),
      fixed_(model.fixed_projection(index)),
      has_common_(!common_processes(model).empty()),
      absorption_(
          model.covered_by(index, model.processes_where([](const Process& p) { return !p.is_common(); })),
          model.columns_of(index, common_processes(model))) {}

void PulsarState::rebuild(const State& state, Workspace& work) {
  if (!fixed_) projection_.rebuild(model_.kernels(), pulsar(), state.x.data(), work.projection);
}

const double* PulsarState::variance(const State& state, Workspace& work) const {
  const auto share = [&](int p) {
    const Process& process = model_.processes()[p];
    return process.is_common() ? process.correlation->independent(index_) : 1.0;
  };
  state.variances.sum(pulsar(), share, room(work.variance, pulsar().columns));
  return work.variance.data();
}

System PulsarState::centre(const State& state, const System& system, Workspace& work) const {
  double* mean = room(work.mean, pulsar().columns);
  std::fill_n(mean, pulsar().columns, 0.0);
  bool tied = false;
  for (const Term& term : pulsar().terms) {
    const Buffer& tie = state.ties[term.process];
    if (tie.empty()) continue;
    for (int j = 0; j < term.columns; ++j) mean[term.first + j] += tie[j * state.tie_stride() + index_];
    tied = true;
  }
  return tied ? centred(system, mean, work.centred) : system;
}

Elimination PulsarState::marginalise(const State& state, const System& system, Workspace& work) const {
  return integrate(model_.kernels(), centre(state, system, work), pulsar().all_columns, pulsar().columns,
                   variance(state, work), work.factor);
}

bool PulsarState::draw_coefficients(const State& state, Workspace& work) {
  const Elimination posterior = marginalise(state, projection().system(), work);
  if (!std::isfinite(posterior.rest.log_likelihood())) {
    ++failures;
    return false;
  }
  const int n = pulsar().timing + pulsar().columns;
  double* all = room(work.coefficients, n);
  state.fault == Fault::kNoCoefficientRedraw ? std::fill(all, all + n, 0.0) : random.normals(n, all);
  double* coefficients = all + pulsar().timing;
  posterior.draw(coefficients);
  for (int j = 0; j < pulsar().columns; ++j) coefficients[j] += work.mean[j];
  return true;
}

void PulsarState::reduce(const State& state, Workspace& work) {
  if (!has_common_) return;
  const auto share = [&](int p) { return model_.processes()[p].is_common() ? 0.0 : 1.0; };
  state.variances.sum(pulsar(), share, room(work.variance, pulsar().columns));
  reduced_ =
      absorption_.apply(model_.kernels(), projection().system(), work.variance.data(), work.stage, storage_);
  ++reductions_;
}

}  // namespace ptagp
