#include "sampling/spectrum_step.hpp"

namespace ptagp {

namespace {

/// A batch of matrices larger than this [bytes] spills from the second-level cache, and one at a time is
/// faster.
constexpr double kLargestBatch = 300e3;

constexpr Effort kEffort{4, 8}, kWalkEffort{3, 3};

/// Proposals on up to this many columns are cheap enough for more of them.
constexpr int kFewColumns = 40;
constexpr Effort kFewColumnsEffort{4, 12};

/// Joint proposals wait for a sign of slow mixing, unless they are for whole processes and one costs under
/// this share of a visit.
constexpr double kNegligible = 0.125;
constexpr Effort kJointEffort{0, 8};

bool fits_lanes(const Kernels& kernels, int columns) {
  return static_cast<double>(triangle(columns + 1) * kernels.lanes * 8) <= kLargestBatch;
}

/// Copy the variances of some columns, `stride` apart.
const double* choose(const double* variance, const std::vector<int>& columns, double* out, int stride) {
  for (int j = 0; j < count(columns); ++j) out[j * stride] = variance[columns[j]];
  return out;
}

/// The marginal likelihood of a node's parameters: one matrix, and a diagonal for each proposal.
class NodeTarget {
 public:
  NodeTarget(const ColumnNode& node, const System& system, State& state, const PulsarState& pulsar,
             Workspace& work)
      : node_(node),
        system_(system),
        state_(state),
        pulsar_(pulsar),
        work_(work),
        kernels_(state.model.kernels()),
        width_(fits_lanes(kernels_, system.size) ? kernels_.lanes : 1) {
    room(work.chosen, long{system.size} * width_);
    if (width_ == 1) return;
    pack(system, room(work.packed, triangle(system.size + 1)), 1);
    room(work.lanes, triangle(system.size + 1) * width_);
  }

  int width() const { return width_; }

  void load(int slot) {
    refresh_pieces(node_, state_);
    choose(pulsar_.variance(state_, work_), node_.columns, work_.chosen.data() + slot, width_);
  }

  void evaluate(int slots, double* out) {
    const int n = system_.size;
    double* variance = work_.chosen.data();
    if (width_ == 1) {
      *out = integrate(kernels_, system_, node_.all, n, variance, work_.factor).rest.log_likelihood();
      return;
    }
    for (int lane = slots; lane < width_; ++lane) {
      for (int j = 0; j < n; ++j) variance[j * width_ + lane] = variance[j * width_];
    }
    kernels_.eliminate_shared(n + 1, n, work_.packed.data(), variance, work_.lanes.data(), out);
    const double* chi2 = work_.lanes.data() + (triangle(n + 1) - 1) * width_;
    for (int slot = 0; slot < slots; ++slot) out[slot] = -0.5 * (out[slot] + chi2[slot]);
  }

  void accept(int) const {}

 private:
  const ColumnNode& node_;
  const System& system_;
  State& state_;
  const PulsarState& pulsar_;
  Workspace& work_;
  const Kernels& kernels_;
  const int width_;
};

bool visit(ColumnNode& node, System system, State& state, PulsarState& pulsar, Workspace& work) {
  if (!node.eliminated.empty()) {
    if (count(work.levels) <= node.depth) work.levels.resize(node.depth + 1);
    const int k = count(node.eliminated);
    const double* variance = choose(pulsar.variance(state, work), node.eliminated, room(work.chosen, k), 1);
    system =
        integrate(state.model.kernels(), system, node.selection, k, variance, work.levels[node.depth]).rest;
  }
  bool moved = false;
  if (node.block && node.block->active()) {
    NodeTarget target(node, system, state, pulsar, work);
    moved = node.block->update(state, pulsar.random, target);
    refresh_pieces(node, state);
  }
  for (ColumnNode& child : node.children) moved |= visit(child, system, state, pulsar, work);
  return moved;
}

}  // namespace

SpectrumStep::SpectrumStep(const Model& model, int pulsar, bool independence) {
  std::vector<Term> terms;
  for (const Term& term : model.pulsar(pulsar).terms) {
    const Process& process = model.processes()[term.process];
    if (!process.is_common() && !model.free_among(process.spectrum.parameters()).empty())
      terms.push_back(term);
  }
  if (terms.empty()) return;
  const auto make = [&](const ColumnNode& node, std::vector<int> parameters) -> std::optional<Block> {
    const int columns = count(node.columns);
    if (node.children.empty()) {
      const Effort effort = columns <= kFewColumns ? kFewColumnsEffort : kEffort;
      return Block(std::move(parameters), independence ? effort : kWalkEffort, independence);
    }
    if (!independence) return std::nullopt;
    const bool negligible =
        node.pieces.size() > 1 && std::pow(columns, 3) < kNegligible * visit_cost(model, pulsar);
    return Block(std::move(parameters), negligible ? kEffort : kJointEffort);
  };
  root_ = plan_columns(model, terms, model.pulsar(pulsar).columns, make);
}

bool SpectrumStep::run(State& state, PulsarState& pulsar, Workspace& work) {
  return root_ &&
         visit(*root_, pulsar.centre(state, pulsar.projection().system(), work), state, pulsar, work);
}

void SpectrumStep::list_blocks(std::vector<Block*>& list) {
  if (!root_) return;
  root_->for_each([&](ColumnNode& node) {
    if (node.block) list.push_back(&*node.block);
  });
}

}  // namespace ptagp
