#include "sampling/joint_step.hpp"

#include <algorithm>

#include "sampling/ties.hpp"

namespace ptagp {

namespace {

constexpr Effort kEffort{2, 4};
constexpr Effort kLocalEffort{1, 1};
constexpr Effort kPairEffort{0, 4};

}  // namespace

JointStep::JointStep(const Model& model, std::vector<int> processes, Proposals proposals, Random stream)
    : random(stream),
      joint_(model, std::move(processes)),
      storage_(model.pulsar_count()),
      systems_(model.pulsar_count()) {
  const std::vector<int>& joint = joint_.processes();
  std::vector<int> order, kept;
  for (const int p : common_processes(model)) {
    const bool is_joint = std::find(joint.begin(), joint.end(), p) != joint.end();
    const int first = count(order) + count(kept), columns = model.processes()[p].columns();
    if (!is_joint) others_.push_back({p, first, columns});
    for (int j = 0; j < columns; ++j) (is_joint ? kept : order).push_back(first + j);
  }
  other_columns_ = count(order);
  order.insert(order.end(), kept.begin(), kept.end());
  others_first_ = Selection(order);
  if (proposals == Proposals::kNone) return;

  const bool independence = proposals == Proposals::kAll;
  const auto add = [&](const std::vector<int>& parameters) {
    const std::vector<int> free = model.free_among(parameters);
    if (!free.empty()) blocks_.emplace_back(free, independence ? kEffort : kLocalEffort, independence);
    return free;
  };
  std::vector<std::vector<int>> shapes;
  for (const int p : joint) {
    const Spectrum& spectrum = model.processes()[p].spectrum;
    if (spectrum.is_free()) {
      for (const int parameter : spectrum.parameters()) add({parameter});
    } else if (const std::vector<int> free = add(spectrum.parameters()); !free.empty()) {
      shapes.push_back(free);
    }
  }
  // Two processes can trade places, as a background and a clock error do.
  for (int i = 0; i < count(shapes) && independence; ++i) {
    for (int j = 0; j < i; ++j) {
      std::vector<int> both = shapes[j];
      both.insert(both.end(), shapes[i].begin(), shapes[i].end());
      blocks_.emplace_back(both, kPairEffort);
    }
  }
}

void JointStep::condition(const State& state, const PulsarState& pulsar, Workspace& work) {
  const int a = pulsar.index(), n = pulsar.reduced().size;
  double* mean = room(work.mean, n);
  double* variance = room(work.variance, n);
  std::fill_n(mean, n, 0.0);
  int k = 0;
  for (const Term& term : others_) {
    const Buffer& tie = state.ties[term.process];
    const double share = state.model.processes()[term.process].correlation->independent(a);
    for (int j = 0; j < term.columns; ++j) {
      if (!tie.empty()) mean[term.first + j] = tie[j * state.tie_stride() + a];
      variance[k++] = share * state.variances.of(term.process)[j];
    }
  }
  systems_[a] = others_.empty()
                    ? pulsar.reduced()
                    : integrate(state.model.kernels(), centred(pulsar.reduced(), mean, work.centred),
                                others_first_, other_columns_, variance, storage_[a])
                          .rest;
}

void JointStep::run(State& state, const Pulsars& pulsars, Workspace& work) {
  for (const PulsarState& pulsar : pulsars) condition(state, pulsar, work);
  const std::vector<int>& processes = joint_.processes();
  const auto refresh = [&] {
    for (const int p : processes) state.variances.refresh(state.x.data(), p);
  };
  bool factor_is_current = false;
  const auto marginal = [&] {
    refresh();
    factor_is_current = false;
    return joint_.factor(systems_, state.variances);
  };
  KeepingTarget target(marginal, [&] { factor_is_current = true; });
  std::optional<double> current;
  for (Block& block : blocks_) block.update(state, random, target, current);
  if (!factor_is_current) current = marginal();

  has_draw_ = std::isfinite(*current);
  failures += !has_draw_;
  if (!has_draw_) return;
  double* drawn = room(drawn_, joint_.size());
  state.fault == Fault::kNoTieRedraw ? std::fill(drawn, drawn + joint_.size(), 0.0)
                                     : random.normals(joint_.size(), drawn);
  joint_.draw(drawn);
  for (int k = 0; k < count(processes); ++k) {
    joint_.unpack(k, drawn, room(coefficients_, count(state.ties[processes[k]])));
    draw_tie(state, processes[k], coefficients_.data(), random, work.stage);
  }
}

}  // namespace ptagp
