#pragma once

#include <cmath>
#include <limits>
#include <optional>
#include <vector>

#include "sampling/history.hpp"
#include "sampling/mixture.hpp"
#include "sampling/state.hpp"

namespace ptagp {

/// How many evaluations an update may take. The warm-up chooses between the two.
struct Effort {
  int least;  ///< 0 for a dear update that runs only if its parameters mix slowly without it
  int most;
};

struct Tally {
  long proposed = 0;
  long accepted = 0;
  long failed = 0;  ///< factorisations
};

/// Metropolis-Hastings updates of a few parameters: every step of the sampler is made of these.
///
/// Independence proposals come from a mixture fitted to the warm-up. They do not depend on the state, so a
/// batch of them is evaluated ahead, one in each vector lane, and then accepted or rejected in turn. The
/// first proposal of a batch may be local instead: a walk, or one parameter drawn from its prior.
///
/// The likelihood comes from a `Target`, which has
///   int width()                        how many points it evaluates at once, up to kMaxLanes
///   void load(int slot)                take the point that is now in State::x
///   void evaluate(int n, double* out)  ln L of the first n slots: NaN if a factorisation fails; `out` has
///                                      room for every lane
///   void accept(int slot)              that slot's point becomes the current one
class Block {
 public:
  /// @param independence  false for local proposals only
  Block(std::vector<int> parameters, Effort effort, bool independence = true);

  const std::vector<int>& parameters() const { return parameters_; }
  const Tally& tally() const { return tally_; }
  bool active() const { return evaluations_ > 0; }

  /// Returns whether the parameters moved.
  ///
  /// @param current  ln L at the current point, which is kept up to date; evaluated first if it is empty
  template <class Target>
  bool update(State& state, Random& random, Target& target, std::optional<double>& current);

  template <class Target>
  bool update(State& state, Random& random, Target& target) {
    std::optional<double> current;
    return update(state, random, target, current);
  }

  /// Fit the proposals, and choose the effort.
  void adapt(const History& history);

  void serialise(Archive& archive);

 private:
  /// A proposal's kind: a walk along that coordinate if it is not negative.
  enum Move { kIndependent = -1, kWalk = -2, kPriorDraw = -3 };

  struct Candidate {
    int move = kIndependent;
    double log_prior = 0.0;  ///< of u
    double log_proposal = 0.0;
    std::vector<double> u, x;
  };

  void begin(const State& state);
  bool wants_local(Random& random, int width) const;
  void propose(const State& state, Random& random, bool local, Candidate& candidate);
  bool decide(const State& state, Random& random, Candidate& candidate, double proposed, double current);
  void show(const Candidate& candidate, State& state) const;
  void finish(State& state) const;

  std::vector<int> parameters_;
  Effort effort_;
  bool independence_;
  int evaluations_;
  bool settled_ = false;  ///< whether the last fit came after the burn-in
  double local_share_ = 0.5;
  Mixture mixture_;
  std::vector<double> log_scales_;  ///< of the walk along each coordinate, then of the walk in all
  long independent_proposed_ = 0, independent_accepted_ = 0;  ///< since the last fit
  Tally tally_;

  Candidate here_;
  bool knows_density_ = false;  ///< whether here_.log_proposal is up to date
  std::vector<Candidate> candidates_;
};

template <class Target>
bool Block::update(State& state, Random& random, Target& target, std::optional<double>& current) {
  const int width = target.width();
  bool moved = false;
  begin(state);
  for (int done = 0; done < evaluations_;) {
    const int first = current ? 0 : 1;
    const int filled = independence_ ? width : std::min(first + 1, width);
    if (!current) target.load(0);
    for (int slot = first; slot < filled; ++slot) {
      propose(state, random, slot == first && wants_local(random, width), candidates_[slot]);
      show(candidates_[slot], state);
      target.load(slot);
    }
    double log_likelihood[kMaxLanes];
    target.evaluate(filled, log_likelihood);
    if (!current) current = log_likelihood[0];
    for (int slot = first; slot < filled; ++slot) {
      if (!decide(state, random, candidates_[slot], log_likelihood[slot], *current)) continue;
      current = log_likelihood[slot];
      target.accept(slot);
      moved = true;
    }
    done += filled == first ? 0 : independence_ ? width : 1;
  }
  finish(state);
  return moved;
}

/// A target that evaluates one point at a time, with `log_likelihood()` reading State::x.
template <class Function>
struct SerialTarget {
  Function log_likelihood;

  int width() const { return 1; }
  void load(int) const {}
  void evaluate(int, double* out) { *out = log_likelihood(); }
  void accept(int) const {}
};
template <class Function>
SerialTarget(Function) -> SerialTarget<Function>;

/// The same, calling `keep()` when the point last evaluated is accepted.
template <class Function, class Keep>
struct KeepingTarget : SerialTarget<Function> {
  Keep keep;

  KeepingTarget(Function function, Keep keep_in) : SerialTarget<Function>{function}, keep(keep_in) {}
  void accept(int) { keep(); }
};

}  // namespace ptagp
