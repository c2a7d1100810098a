#include <numeric>

#include "gp/likelihood.hpp"
#include "sampling/scheme.hpp"

namespace ptagp {

namespace {

std::vector<int> all_parameters(const Model& model) {
  std::vector<int> parameters(model.free_count());
  std::iota(parameters.begin(), parameters.end(), 0);
  return parameters;
}

/// Adaptive Metropolis on the marginal likelihood, the paper's baseline. A sweep is one proposal.
class MetropolisScheme final : public Scheme {
 public:
  MetropolisScheme(const Model& model, Streams& streams)
      : likelihood_(model), block_(all_parameters(model), {1, 1}, false), random_(streams.next()) {}

  void prepare(State&) override { current_.reset(); }

  void sweep(State& state, long, Team&) override {
    SerialTarget target{[&] {
      likelihood_.move_to(state.x.data());
      return likelihood_.evaluate();
    }};
    block_.update(state, random_, target, current_);
  }

  std::vector<Block*> blocks() override { return {&block_}; }
  void serialise(Archive& archive) override { random_.serialise(archive); }

 private:
  Likelihood likelihood_;
  Block block_;
  Random random_;
  std::optional<double> current_;
};

}  // namespace

std::unique_ptr<Scheme> metropolis_scheme(const Model& model, Streams& streams) {
  return std::make_unique<MetropolisScheme>(model, streams);
}

}  // namespace ptagp
