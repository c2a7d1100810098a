#include "sampling/chain.hpp"

#include <algorithm>

namespace ptagp {

namespace {

/// A longer warm-up is thinned to this many points.
constexpr long kLongestHistory = 4000;

/// Proposals are fitted at these 32nds of the warm-up, each time to the last three quarters of the chain.
constexpr long kFits[] = {1, 2, 4, 8, 16, 32};
constexpr long kFewestPoints = 10;

constexpr int kMostStarts = 1000;

/// Draw the parameters from their priors, avoiding values at which a user's spectrum is undefined.
void draw_start(State& state, Random& random) {
  const Model& model = state.model;
  for (int parameter = 0; parameter < model.free_count(); ++parameter) state.set(parameter, random.normal());
  for (int p = 0; p < count(model.processes()); ++p) {
    const Process& process = model.processes()[p];
    for (int attempt = 0; attempt < kMostStarts; ++attempt) {
      state.variances.refresh(state.x.data(), p);
      if (Eigen::Map<const Eigen::VectorXd>(state.variances.of(p), process.columns()).allFinite()) break;
      for (const int parameter : model.free_among(process.spectrum.parameters()))
        state.set(parameter, random.normal());
    }
  }
  state.variances.refresh(state.x.data());
}

}  // namespace

long default_warmup(const Model& model, Method method) {
  return method == Method::kMetropolis ? std::max(10000L, 500L * model.free_count()) : 1000;
}

Chain::Chain(const Model& model, const Settings& settings, std::uint64_t number)
    : warmup_(settings.warmup),
      history_stride_(1 + (warmup_ - 1) / kLongestHistory),
      state_(model, settings.fault) {
  Streams streams(settings.seed, number);
  Random start = streams.next();
  draw_start(state_, start);
  scheme_ = settings.method == Method::kMetropolis ? metropolis_scheme(model, streams)
                                                   : gibbs_scheme(model, settings.method, streams);
  scheme_->prepare(state_);
}

void Chain::sweep(Team& team, double* values_out) {
  state_.warming_up = sweeps_ < warmup_;
  scheme_->sweep(state_, sweeps_++, team);
  std::copy_n(state_.x.begin(), state_.u.size(), values_out);
  if (state_.warming_up) learn(team);
}

void Chain::learn(Team& team) {
  if (sweeps_ % history_stride_ == 0) history_.insert(history_.end(), state_.u.begin(), state_.u.end());
  const long free = count(state_.u), points = sweeps_ / history_stride_, used = points - points / 4;
  for (const long fit : kFits) {
    if (sweeps_ != warmup_ * fit / 32 || used < kFewestPoints) continue;
    const History history{{history_.data() + (points - used) * free, free, used}, fit / 32.0};
    scheme_->adapt(history);
    const std::vector<Block*> blocks = scheme_->blocks();
    team.share(count(blocks), [&](int, int i) { blocks[i]->adapt(history); });
  }
  if (sweeps_ == warmup_) history_ = std::vector<double>();
}

Tally Chain::tally() const {
  Tally sum{0, 0, scheme_->failures()};
  for (const Block* block : scheme_->blocks()) {
    sum.proposed += block->tally().proposed;
    sum.accepted += block->tally().accepted;
    sum.failed += block->tally().failed;
  }
  return sum;
}

template <class Part>
void Chain::for_parts(Part part) {
  part("sweeps", [&](Archive& archive) { archive.integer(sweeps_, kGreatestCount); });
  part("coordinates", [&](Archive& archive) { archive.numbers(state_.u); });
  part("ties", [&](Archive& archive) {
    for (Buffer& tie : state_.ties) {
      for (long i = 0; i < count(tie); ++i) {
        if (i % state_.tie_stride() < state_.model.pulsar_count()) archive.number(tie[i]);
      }
    }
  });
  part("history", [&](Archive& archive) {
    history_.resize(sweeps_ < warmup_ ? sweeps_ / history_stride_ * count(state_.u) : 0);
    archive.numbers(history_);
  });
  part("steps", [&](Archive& archive) { scheme_->serialise(archive); });
  part("proposals", [&](Archive& archive) {
    for (Block* block : scheme_->blocks()) block->serialise(archive);
  });
}

Snapshot Chain::snapshot() {
  Snapshot result;
  for_parts([&](const char* name, const auto& serialise) {
    Archive archive(result[name]);
    serialise(archive);
  });
  return result;
}

void Chain::restore(const Snapshot& snapshot) {
  for_parts([&](const char* name, const auto& serialise) {
    Archive::require(snapshot.count(name) == 1);
    Archive archive(snapshot.at(name));
    serialise(archive);
    archive.finish();
  });
  for (int parameter = 0; parameter < count(state_.u); ++parameter)
    state_.set(parameter, state_.u[parameter]);
  state_.variances.refresh(state_.x.data());
  scheme_->prepare(state_);
}

}  // namespace ptagp
