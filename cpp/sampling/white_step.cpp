#include "sampling/white_step.hpp"

#include <algorithm>

namespace ptagp {

namespace {

constexpr Effort kEffort{8, 24};
constexpr Effort kWalkEffort{30, 30};

/// One group's likelihood at a time, keeping every group's share of the local columns' sums.
class WhiteTarget {
 public:
  WhiteTarget(const State& state, const Pulsar& pulsar, Workspace& work)
      : state_(state), kernels_(state.model.kernels()), white_(pulsar.white), sums_(2L * pulsar.locals) {
    const long groups = count(white_.groups());
    residuals_ = work.residuals.data();
    by_lane_ = room(work.sums, sums_ * (kMaxLanes + 1 + groups));
    others_ = by_lane_ + sums_ * kMaxLanes;
    by_group_ = others_ + sums_;
    std::fill_n(others_, sums_ * (1 + groups), 0.0);
    for (int g = 0; g < groups && groups > 1; ++g) {
      if (white_.groups()[g].locals.empty()) continue;
      double unused[kMaxLanes];
      group_ = g;
      load(0);
      evaluate(1, unused);
      accept(0);
    }
  }

  void select(int group) {
    group_ = group;
    for (const int local : white_.groups()[group].locals) {
      for (const int sum : {2 * local, 2 * local + 1}) {
        others_[sum] = 0.0;
        for (int g = 0; g < count(white_.groups()); ++g)
          others_[sum] += g == group ? 0.0 : by_group_[g * sums_ + sum];
      }
    }
  }

  int width() const { return kernels_.lanes; }

  void load(int slot) {
    const WhiteLevels levels = white_.levels(group_, state_.x.data());
    for (int lane = slot; lane < width(); ++lane) {
      scale_[lane] = levels.scale;
      floor_[lane] = levels.floor;
      jitter_[lane] = levels.jitter;
    }
  }

  void evaluate(int, double* out) {
    const WhiteNoise::Group& group = white_.groups()[group_];
    kernels_.white_likelihood(
        {group.first_toa, count(group.spans), group.spans.data(), white_.sigma2().data(), residuals_,
         white_.local_value().data(), others_, scale_, floor_, jitter_},
        by_lane_, out);
  }

  void accept(int slot) {
    for (const int local : white_.groups()[group_].locals) {
      for (const int sum : {2 * local, 2 * local + 1})
        by_group_[group_ * sums_ + sum] = by_lane_[sum * width() + slot];
    }
  }

 private:
  const State& state_;
  const Kernels& kernels_;
  const WhiteNoise& white_;
  const long sums_;
  int group_ = 0;
  const double* residuals_;
  double *by_lane_, *others_, *by_group_;
  double scale_[kMaxLanes], floor_[kMaxLanes], jitter_[kMaxLanes];
};

}  // namespace

WhiteStep::WhiteStep(const Model& model, int pulsar, bool independence) {
  const auto& groups = model.pulsar(pulsar).white.groups();
  for (int g = 0; g < count(groups); ++g) {
    const auto [efac, equad, ecorr] = groups[g].parameters;
    const std::vector<int> parameters = model.free_among({efac, equad, ecorr});
    if (parameters.empty()) continue;
    groups_.push_back(g);
    blocks_.emplace_back(parameters, independence ? kEffort : kWalkEffort, independence);
  }
}

void WhiteStep::run(State& state, PulsarState& pulsar, Workspace& work) {
  const Pulsar& data = pulsar.pulsar();
  pulsar.projection().draw_residuals(state.model.kernels(), data, work.coefficients.data(), work.projection,
                                     room(work.residuals, data.toa_count()));
  WhiteTarget target(state, data, work);
  for (int i = 0; i < count(blocks_); ++i) {
    target.select(groups_[i]);
    blocks_[i].update(state, pulsar.random, target);
  }
}

}  // namespace ptagp
