#include <algorithm>
#include <numeric>

#include "sampling/common_step.hpp"
#include "sampling/joint_step.hpp"
#include "sampling/scheme.hpp"
#include "sampling/uncollapsed_step.hpp"

namespace ptagp {

namespace {

/// Beside a singular process, the regular ones join the joint step if its matrix stays this small.
constexpr int kSmallJoint = 256;

/// A pulsar sits sweeps out only while it stays this many times quicker than the slowest parameter.
constexpr double kMargin = 1.5;
constexpr int kLongestPeriod = 4;

/// A sweep visits the pulsars, which are independent given the ties, and then the common processes.
class GibbsScheme final : public Scheme {
 public:
  GibbsScheme(const Model& model, Method method, Streams& streams) : method_(method), work_(1) {
    const bool independence = method == Method::kBlocked;
    pulsars_.reserve(model.pulsar_count());
    for (int a = 0; a < model.pulsar_count(); ++a)
      pulsars_.emplace_back(model, a, streams.next(), independence);
    for (int a = 0; a < model.pulsar_count(); ++a) costs_.push_back(visit_cost(model, a));
    dearest_first_.resize(pulsars_.size());
    std::iota(dearest_first_.begin(), dearest_first_.end(), 0);
    std::stable_sort(dearest_first_.begin(), dearest_first_.end(),
                     [&](int a, int b) { return costs_[a] > costs_[b]; });

    std::vector<int> correlated, in_lanes;
    for (const int p : common_processes(model)) {
      const Process& process = model.processes()[p];
      if (process.is_correlated()) correlated.push_back(p);
      if (process.is_singular()) singular_.push_back(p);
      const bool is_free = !model.free_among(process.spectrum.parameters()).empty();
      if (process.is_correlated() ? independence && !process.is_singular() : is_free) in_lanes.push_back(p);
    }
    if (method == Method::kSpectral) {
      uncollapsed_.emplace(model, streams.next());
      if (!singular_.empty()) joint_.emplace(model, singular_, JointStep::Proposals::kNone, streams.next());
      return;
    }
    if (!in_lanes.empty()) common_.emplace(model, in_lanes, independence, streams);
    const bool all =
        !independence || (!singular_.empty() && JointSystem(model, correlated).size() <= kSmallJoint);
    if (const std::vector<int>& joint = all ? correlated : singular_; !joint.empty()) {
      joint_.emplace(model, joint, independence ? JointStep::Proposals::kAll : JointStep::Proposals::kLocal,
                     streams.next());
    }
  }

  void prepare(State& state) override {
    for (PulsarState& pulsar : pulsars_) {
      pulsar.rebuild(state, work_[0]);
      pulsar.reduce(state, work_[0]);
    }
  }

  void sweep(State& state, long number, Team& team) override {
    if (count(work_) < team.size()) work_.resize(team.size());
    const long failed_before = uncollapsed_ ? failures() : 0;
    team.share(count(pulsars_), [&](int worker, int i) {
      PulsarSteps& pulsar = pulsars_[dearest_first_[i]];
      if ((number + i) % pulsar.period != 0) return;
      uncollapsed_ ? visit_uncollapsed(state, pulsar, work_[worker]) : visit(state, pulsar, work_[worker]);
    });
    if (uncollapsed_ && failures() == failed_before) uncollapsed_->run_common(state, work_[0]);
    if (common_) common_->run(state, pulsars_, team, work_);
    if (joint_) joint_->run(state, pulsars_, work_[0]);
    if (uncollapsed_ && joint_ && joint_->drawn())
      uncollapsed_->run_singular(state, singular_, joint_->drawn());
  }

  void adapt(const History& history) override {
    for (PulsarSteps& pulsar : pulsars_)
      pulsar.rebuilding.adapt(history, costs_[pulsar.index()] / total_cost());
    if (history.last() && method_ == Method::kBlocked) choose_periods(history);
  }

  std::vector<Block*> blocks() override {
    std::vector<Block*> list;
    for (PulsarSteps& pulsar : pulsars_) pulsar.list_blocks(list);
    if (common_) common_->list_blocks(list);
    if (joint_) joint_->list_blocks(list);
    if (uncollapsed_) uncollapsed_->list_blocks(list);
    return list;
  }

  long failures() const override {
    long sum = (common_ ? common_->failures() : 0) + (joint_ ? joint_->failures : 0);
    for (const PulsarState& pulsar : pulsars_) sum += pulsar.failures;
    return sum;
  }

  void serialise(Archive& archive) override {
    for (PulsarSteps& pulsar : pulsars_) {
      pulsar.random.serialise(archive);
      archive.integer(pulsar.failures, kGreatestCount);
      archive.integer(pulsar.period, 1e6);
      Archive::require(pulsar.period > 0);
      pulsar.rebuilding.serialise(archive);
    }
    if (common_) common_->serialise(archive);
    if (joint_) {
      joint_->random.serialise(archive);
      archive.integer(joint_->failures, kGreatestCount);
    }
    if (uncollapsed_) uncollapsed_->random.serialise(archive);
  }

 private:
  static void visit(State& state, PulsarSteps& pulsar, Workspace& work) {
    if (!pulsar.white.empty() && pulsar.draw_coefficients(state, work)) {
      pulsar.white.run(state, pulsar, work);
      pulsar.rebuild(state, work);
    }
    pulsar.rebuilding.run(state, pulsar, work);
    pulsar.delays.run(state, pulsar, work);
    const bool moved = pulsar.spectra.run(state, pulsar, work);
    if (moved || !state.model.fixed_projection(pulsar.index())) pulsar.reduce(state, work);
  }

  void visit_uncollapsed(State& state, PulsarSteps& pulsar, Workspace& work) {
    pulsar.rebuilding.run(state, pulsar, work);
    pulsar.delays.run(state, pulsar, work);
    if (pulsar.draw_coefficients(state, work)) {
      if (!pulsar.white.empty()) pulsar.white.run(state, pulsar, work);
      uncollapsed_->run_pulsar(state, pulsar, work);
      if (!pulsar.white.empty()) pulsar.rebuild(state, work);
    }
    if (joint_) pulsar.reduce(state, work);
  }

  double total_cost() const { return std::accumulate(costs_.begin(), costs_.end(), 0.0); }

  /// A run is as good as its slowest parameter, so pulsars that mix much faster are visited less often.
  void choose_periods(const History& history) {
    std::vector<int> all(history.coordinates.rows());
    std::iota(all.begin(), all.end(), 0);
    const double usual_cost = total_cost() / count(pulsars_);
    const double slowest = history.autocorrelation_time(all);
    for (PulsarSteps& pulsar : pulsars_) {
      std::vector<Block*> list;
      pulsar.list_blocks(list);
      double own = 1.0;
      for (const Block* block : list) own = std::max(own, history.autocorrelation_time(block->parameters()));
      // Skipping a cheap pulsar saves little, so it needs a wider margin.
      const double margin = std::max(kMargin * std::pow(usual_cost / costs_[pulsar.index()], 0.25), 1.0);
      pulsar.period = std::clamp(static_cast<int>(slowest / (margin * own)), 1, kLongestPeriod);
    }
  }

  const Method method_;
  Pulsars pulsars_;
  std::vector<double> costs_;
  std::vector<int> dearest_first_;  ///< so that threads finish together
  std::vector<int> singular_;
  std::optional<CommonStep> common_;
  std::optional<JointStep> joint_;
  std::optional<UncollapsedStep> uncollapsed_;
  std::vector<Workspace> work_;
};

}  // namespace

std::unique_ptr<Scheme> gibbs_scheme(const Model& model, Method method, Streams& streams) {
  return std::make_unique<GibbsScheme>(model, method, streams);
}

}  // namespace ptagp
