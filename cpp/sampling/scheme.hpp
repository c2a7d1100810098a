#pragma once

#include <memory>
#include <vector>

#include "sampling/block.hpp"
#include "sampling/team.hpp"

namespace ptagp {

/// Which steps make a sweep, and in what order. The last three are those of van Haasteren & Vallisneri
/// (2014).
enum class Method { kBlocked, kSpectral, kCollapsed, kMetropolis };

class Scheme {
 public:
  virtual ~Scheme() = default;

  /// Recompute whatever is derived from the state. All of that is a function of the state alone, so a
  /// restored chain continues as if it had never stopped.
  virtual void prepare(State& state) = 0;

  virtual void sweep(State& state, long number, Team& team) = 0;

  /// Choose which blocks there are, and how often they run. The chain then fits each one's proposals.
  virtual void adapt(const History&) {}

  virtual std::vector<Block*> blocks() = 0;

  /// Failed factorisations outside the blocks' proposals.
  virtual long failures() const { return 0; }

  /// Everything but the blocks.
  virtual void serialise(Archive& archive) = 0;
};

std::unique_ptr<Scheme> gibbs_scheme(const Model& model, Method method, Streams& streams);
std::unique_ptr<Scheme> metropolis_scheme(const Model& model, Streams& streams);

}  // namespace ptagp
