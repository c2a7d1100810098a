#include "sampling/uncollapsed_step.hpp"

#include <algorithm>
#include <numeric>

#include "sampling/ties.hpp"

namespace ptagp {

namespace {

constexpr Effort kEffort{30, 30};

/// A gamma variate of the given shape, at least 1 (Marsaglia & Tsang 2000).
double gamma_variate(double shape, Random& random) {
  const double d = shape - 1.0 / 3.0;
  for (;;) {
    const double z = random.normal(), v = std::pow(1.0 + z / std::sqrt(9.0 * d), 3);
    if (v > 0.0 && std::log(random.uniform()) < 0.5 * z * z + d * (1.0 - v + std::log(v))) return d * v;
  }
}

/// Draw from φ^-(shape + 1) exp(-τ / φ) between `low` and `high`. With a sine and a cosine of one pulsar the
/// shape is 1, and the distribution inverts in closed form. Otherwise a draw out of range leaves φ as it is.
std::optional<double> draw_variance(double shape, double tau, double low, double high, Random& random) {
  if (shape == 1.0)
    return tau / (tau / high - std::log1p(random.uniform() * std::expm1(tau / high - tau / low)));
  const double variance = tau / gamma_variate(shape, random);
  return variance > low && variance < high ? std::optional(variance) : std::nullopt;
}

double copies_of(const Process& process) {
  if (!process.is_common()) return 1.0;
  return process.is_singular() ? static_cast<double>(process.correlation->loading().cols())
                               : process.correlation->pulsars();
}

}  // namespace

UncollapsedStep::UncollapsedStep(const Model& model, Random stream) : random(stream) {
  for (const Process& process : model.processes()) {
    Part& part = parts_.emplace_back();
    part.squares.resize(process.columns());
    if (process.is_common()) part.coefficients.resize(long{process.columns()} * padded(model.pulsar_count()));
    const std::vector<int>& parameters = process.spectrum.parameters();
    if (!process.spectrum.is_free()) {
      if (!model.free_among(parameters).empty())
        part.blocks.emplace_back(model.free_among(parameters), kEffort, false);
      continue;
    }
    const double shape = 0.5 * copies_of(process) * process.columns_per_mode;
    for (int mode = 0; mode < count(parameters); ++mode) {
      if (parameters[mode] >= model.free_count()) continue;
      const bool analytic = model.priors()[parameters[mode]].is_uniform() && shape >= 1.0;
      if (analytic) part.analytic_modes.push_back(mode);
      // A draw that can fall out of range would never move a variance that starts far from its coefficients.
      if (!analytic || shape > 1.0) part.blocks.emplace_back(std::vector{parameters[mode]}, kEffort, false);
    }
  }
}

void UncollapsedStep::update(State& state, int p, double copies, Random& stream) {
  const Process& process = state.model.processes()[p];
  Part& part = parts_[p];
  for (const int mode : part.analytic_modes) {
    const int parameter = process.spectrum.parameters()[mode], per_mode = process.columns_per_mode;
    const Prior& prior = state.model.priors()[parameter];
    const auto squares = part.squares.begin() + mode * per_mode;
    const double tau = 0.5 * std::accumulate(squares, squares + per_mode, 0.0) / process.spectrum.scale(mode);
    const auto variance = draw_variance(0.5 * copies * per_mode, tau, std::pow(100.0, prior.low()),
                                        std::pow(100.0, prior.high()), stream);
    if (variance) state.set(parameter, prior.coordinate(0.5 * std::log10(*variance)));
  }
  SerialTarget target{[&] {
    state.variances.refresh(state.x.data(), p);
    const Eigen::Map<const Eigen::ArrayXd> variance(state.variances.of(p), process.columns());
    const Eigen::Map<const Eigen::ArrayXd> squares(part.squares.data(), process.columns());
    return -0.5 * (squares / variance + copies * variance.log()).sum();
  }};
  std::optional<double> current;
  for (Block& block : part.blocks) block.update(state, stream, target, current);
  state.variances.refresh(state.x.data(), p);
}

void UncollapsedStep::run_pulsar(State& state, PulsarState& pulsar, Workspace& work) {
  const Pulsar& data = pulsar.pulsar();
  const int a = pulsar.index();
  // What is left of each coefficient, and of its variance, as each process in turn takes its part.
  double* left = work.coefficients.data() + data.timing;
  for (int j = 0; j < data.columns; ++j) left[j] -= work.mean[j];
  const auto variance_of = [&](const Term& term, int j) {
    const Process& process = state.model.processes()[term.process];
    return (process.is_common() ? process.correlation->independent(a) : 1.0) *
           state.variances.of(term.process)[j];
  };
  const auto keep = [&](int p, int j, double value) {
    if (!state.model.processes()[p].is_common()) {
      parts_[p].squares[j] = value * value;
    } else {
      const long at = j * state.tie_stride() + a;
      parts_[p].coefficients[at] = value + (state.ties[p].empty() ? 0.0 : state.ties[p][at]);
    }
  };
  for (const int p : common_processes(state.model)) {  // for the columns that this pulsar lacks
    for (int j = 0; j < state.model.processes()[p].columns(); ++j) {
      keep(p, j, std::sqrt(variance_of({p, 0, 0}, j)) * pulsar.random.normal());
    }
  }
  for (auto term = data.terms.begin(); term != data.terms.end(); ++term) {
    for (int j = 0; j < term->columns; ++j) {
      const int column = term->first + j;
      double later = 0.0;
      for (auto other = term + 1; other != data.terms.end(); ++other) {
        if (column >= other->first && column < other->first + other->columns)
          later += variance_of(*other, column - other->first);
      }
      const double own = variance_of(*term, j), share = own > 0.0 ? own / (own + later) : 0.0;
      const double value = share * left[column] + std::sqrt(share * later) * pulsar.random.normal();
      left[column] -= value;
      keep(term->process, j, value);
    }
  }
  for (const Term& term : data.terms) {
    if (!state.model.processes()[term.process].is_common()) update(state, term.process, 1.0, pulsar.random);
  }
}

void UncollapsedStep::run_common(State& state, Workspace& work) {
  for (int p = 0; p < count(parts_); ++p) {
    const Process& process = state.model.processes()[p];
    if (!process.is_common() || process.is_singular()) continue;
    const Correlation& correlation = *process.correlation;
    for (int j = 0; j < process.columns(); ++j) {
      const Eigen::Map<const Eigen::VectorXd> w(parts_[p].coefficients.data() + j * state.tie_stride(),
                                                correlation.pulsars());
      double sum = 0.0;
      for (int a = 0; a < w.size(); ++a) {
        sum += w[a] * (process.is_correlated() ? correlation.precision().col(a).dot(w)
                                               : w[a] / correlation.diagonal(a));
      }
      parts_[p].squares[j] = sum;
    }
    update(state, p, copies_of(process), random);
    if (process.is_correlated()) draw_tie(state, p, parts_[p].coefficients.data(), random, work.stage);
  }
}

void UncollapsedStep::run_singular(State& state, const std::vector<int>& processes, const double* shared) {
  for (const int p : processes) {
    const Process& process = state.model.processes()[p];
    const Eigen::Map<const Eigen::MatrixXd> v(shared, process.columns(),
                                              process.correlation->loading().cols());
    Eigen::Map<Eigen::VectorXd>(parts_[p].squares.data(), v.rows()) = v.rowwise().squaredNorm();
    update(state, p, copies_of(process), random);
    shared += v.size();
  }
}

void UncollapsedStep::list_blocks(std::vector<Block*>& list) {
  for (Part& part : parts_) {
    for (Block& block : part.blocks) list.push_back(&block);
  }
}

}  // namespace ptagp
