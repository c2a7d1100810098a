#include "sampling/block.hpp"

#include <algorithm>

namespace ptagp {

namespace {

/// Beyond this dimension a fitted density is too far from the posterior to propose from.
constexpr int kMostIndependent = 10;
constexpr int kMostComponents = 6;

/// Parameters that need more sweeps than this for an independent draw get the dear updates.
constexpr double kSlow = 4.0;

constexpr double kWalkAcceptance = 0.3;

/// The share of proposals that are local, unless independence proposals are hardly ever accepted.
constexpr double kLocalShare = 0.2;

/// An update makes enough proposals that it stays put with probability exp(-kMoves).
constexpr double kMoves = 3.0;

double log_prior(const std::vector<double>& u) {
  double sum = 0.0;
  for (const double each : u) sum += each * each;
  return -0.5 * sum;
}

}  // namespace

Block::Block(std::vector<int> parameters, Effort effort, bool independence)
    : parameters_(std::move(parameters)),
      effort_(effort),
      independence_(independence && count(parameters_) <= kMostIndependent),
      evaluations_(effort.least == 0 ? 0 : effort.most),
      mixture_(count(parameters_)),
      log_scales_(parameters_.size() + 1, -1.0) {
  here_.u = here_.x = std::vector<double>(parameters_.size());
  candidates_.assign(kMaxLanes, here_);
}

void Block::begin(const State& state) {
  for (int i = 0; i < count(parameters_); ++i) {
    here_.u[i] = state.u[parameters_[i]];
    here_.x[i] = state.x[parameters_[i]];
  }
  here_.log_prior = log_prior(here_.u);
  knows_density_ = false;
}

void Block::show(const Candidate& candidate, State& state) const {
  for (int i = 0; i < count(parameters_); ++i) state.x[parameters_[i]] = candidate.x[i];
}

void Block::finish(State& state) const {
  show(here_, state);
  for (int i = 0; i < count(parameters_); ++i) state.u[parameters_[i]] = here_.u[i];
}

bool Block::wants_local(Random& random, int width) const {
  return !independence_ || random.uniform() < local_share_ * width;
}

void Block::propose(const State& state, Random& random, bool local, Candidate& candidate) {
  const int d = count(parameters_);
  std::vector<double>& u = candidate.u;
  if (local) {
    const double choice = random.uniform();
    const double stretch = std::exp(0.5 * random.normal());
    if (choice < 0.6) {
      candidate.move = kWalk;
      mixture_.draw_step(random, u.data());
      const double scale = stretch * std::exp(log_scales_[d]);
      for (int i = 0; i < d; ++i) u[i] = here_.u[i] + scale * u[i];
    } else {
      const int i = random.below(d);
      candidate.move = choice < 0.85 ? i : kPriorDraw;
      u = here_.u;
      u[i] =
          candidate.move == i ? u[i] + stretch * std::exp(log_scales_[i]) * random.normal() : random.normal();
    }
  } else {
    candidate.move = kIndependent;
    mixture_.draw(random, u.data());
  }
  candidate.log_prior = log_prior(u);
  for (int i = 0; i < d; ++i) {
    candidate.x[i] = u[i] == here_.u[i] ? here_.x[i] : state.model.priors()[parameters_[i]].value(u[i]);
  }
}

bool Block::decide(const State& state, Random& random, Candidate& candidate, double proposed,
                   double current) {
  const bool independent = candidate.move == kIndependent;
  double log_ratio = proposed - current + candidate.log_prior - here_.log_prior;
  if (independent) {
    if (!knows_density_) here_.log_proposal = mixture_.log_density(here_.u.data());
    knows_density_ = true;
    candidate.log_proposal = mixture_.log_density(candidate.u.data());
    if (state.fault != Fault::kNoHastings) log_ratio += here_.log_proposal - candidate.log_proposal;
  } else if (candidate.move == kPriorDraw) {
    log_ratio = proposed - current;
  }
  const double uniform = random.uniform();
  // A chain may start where a factorisation fails. Several blocks may have to move before it succeeds, so
  // until then the warm-up takes every proposal.
  const bool accepted = std::isfinite(current)
                            ? std::isfinite(proposed) && (log_ratio >= 0.0 || std::log(uniform) < log_ratio)
                            : std::isfinite(proposed) || state.warming_up;

  tally_.failed += std::isnan(proposed);
  if (!state.warming_up) {
    ++tally_.proposed;
    tally_.accepted += accepted;
  } else if (independent) {
    ++independent_proposed_;
    independent_accepted_ += accepted;
  } else if (candidate.move != kPriorDraw) {
    double& log_scale = candidate.move == kWalk ? log_scales_.back() : log_scales_[candidate.move];
    const double gain = settled_ ? 0.05 : 0.5;
    log_scale = std::clamp(log_scale + gain * ((accepted ? 1.0 : 0.0) - kWalkAcceptance), -25.0, 3.0);
  }
  if (accepted) {
    std::swap(here_, candidate);
    knows_density_ = independent;
  }
  return accepted;
}

void Block::adapt(const History& history) {
  mixture_.fit(history.coordinates(parameters_, Eigen::all), independence_ ? kMostComponents : 1);
  if (!settled_) log_scales_.back() = std::log(2.38 / std::sqrt(count(parameters_)));
  settled_ = history.settled();

  const double acceptance =
      (static_cast<double>(independent_accepted_) + 1.0) / (static_cast<double>(independent_proposed_) + 3.0);
  independent_proposed_ = independent_accepted_ = 0;
  if (!history.settled()) return;
  local_share_ = acceptance < 0.05 ? 0.75 : kLocalShare;
  if (effort_.least > 0) {
    const double wanted = std::ceil(kMoves / -std::log1p(-acceptance));
    evaluations_ = static_cast<int>(std::clamp<double>(wanted, effort_.least, effort_.most));
  } else if (history.autocorrelation_time(parameters_) > kSlow) {
    evaluations_ = std::min(evaluations_ + (effort_.most + 1) / 2, effort_.most);
  }
}

void Block::serialise(Archive& archive) {
  archive.integer(evaluations_, 1e6);
  archive.integer(settled_, 1);
  archive.number(local_share_);
  mixture_.serialise(archive);
  archive.numbers(log_scales_);
  for (long* counter :
       {&independent_proposed_, &independent_accepted_, &tally_.proposed, &tally_.accepted, &tally_.failed}) {
    archive.integer(*counter, kGreatestCount);
  }
}

}  // namespace ptagp
