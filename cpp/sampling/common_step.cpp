#include "sampling/common_step.hpp"

#include <algorithm>
#include <numeric>

namespace ptagp {

namespace {

constexpr Effort kIndependentEffort{4, 8};
constexpr Effort kJointEffort{0, 8};
constexpr Effort kTiedEffort{2, 2};

/// Rounds of proposals and a refresh of z, in one visit to a correlated spectrum.
constexpr int kCycles = 5;

/// A refresh reflects each Gaussian about its conditional mean, keeping this share of the deviation
/// (Adler 1981). Drawing the ties and the coefficients in turn would otherwise diffuse.
constexpr double kRelaxation = -0.7;

/// Narrow bands share out evenly among threads. Once C outgrows the cache, wide ones read it less often.
int band_rows(long pulsars) { return pulsars <= 200 ? 4 : 16; }

/// Below this many operations, waking other threads costs more than it saves.
constexpr long kWorthThreads = 20000;

}  // namespace

/// One pass through the tree. Lane group g holds pulsars [g · lanes, (g + 1) · lanes).
class CommonStep::Visit {
 public:
  Visit(CommonStep& step, State& state, Pulsars& pulsars, Team& team, std::vector<Workspace>& work)
      : step_(step),
        state_(state),
        pulsars_(pulsars),
        team_(team),
        work_(work),
        kernels_(step.kernels_),
        lanes_(step.kernels_.lanes),
        stride_(state.tie_stride()) {}

  void descend(ColumnNode& node, const double* parent) {
    NodeData& data = step_.nodes_[node.number];
    const double* system = node.eliminated.empty() ? parent : data.system.data();
    if (!node.eliminated.empty()) {
      for_groups(count(node.order), [&](Workspace& work, int g) { eliminate(node, data, parent, g, work); });
    }
    if (node.block ? node.block->active() : node.children.empty()) update(node, data, system);
    for (ColumnNode& child : node.children) descend(child, system);
  }

 private:
  long size(int columns) const { return triangle(columns + 1) * lanes_; }
  const Column& column(const ColumnNode& node, int row) const { return step_.columns_[node.columns[row]]; }
  double phi(const Column& each) const { return state_.variances.of(each.process)[each.within]; }
  double* tie(const Column& each) const { return state_.ties[each.process].data() + each.within * stride_; }
  int pulsars_in(int g) const { return std::min(lanes_, count(pulsars_) - g * lanes_); }
  double* z(int g) const { return step_.z_.data() + g * padded(count(step_.columns_) * lanes_); }

  template <class Body>
  void for_groups(long columns, const Body& body) {
    const bool worthwhile = step_.groups_ * columns * columns * columns / 6 > kWorthThreads / 4;
    team_.split(step_.groups_, worthwhile, [&](int worker, int g) { body(work_[worker], g); });
  }

  template <class Body>
  void for_bands(const NodeData& data, const Body& body) {
    const bool worthwhile = count(data.bands) * band_rows(stride_) * stride_ * stride_ > kWorthThreads;
    team_.split(count(data.bands), worthwhile, [&](int, int b) { body(data.bands[b], b); });
  }

  double sum_partials(int n) const {
    return std::accumulate(step_.partials_.begin(), step_.partials_.begin() + n, 0.0,
                           [](double sum, const Partial& each) { return sum + each.value; });
  }

  const double* lane_variances(const std::vector<int>& columns, int g, Workspace& work) const {
    double* variance = room(work.chosen, count(columns) * lanes_);
    for (int j = 0; j < count(columns); ++j) {
      const Column& each = step_.columns_[columns[j]];
      const double full = phi(each);
      for (int lane = 0; lane < lanes_; ++lane)
        variance[j * lanes_ + lane] = each.share[g * lanes_ + lane] * full;
    }
    return variance;
  }

  /// Integrate out the columns that the node does not need, whose prior mean is their tie.
  void eliminate(const ColumnNode& node, NodeData& data, const double* parent, int g, Workspace& work) const {
    const int n = count(node.order), k = count(node.eliminated);
    double* ordered = room(work.packed, size(n));
    kernels_.gather_lanes(n + 1, data.gather.data(), parent + g * size(n), ordered);
    const double* variance = lane_variances(node.eliminated, g, work);
    double* rhs = ordered + triangle(n) * lanes_;
    for (int j = 0; j < k; ++j) {
      const Column& each = step_.columns_[node.eliminated[j]];
      for (int lane = 0; lane < lanes_ && each.tied; ++lane) {
        rhs[j * lanes_ + lane] += tie(each)[g * lanes_ + lane] / variance[j * lanes_ + lane];
      }
    }
    double unused[kMaxLanes];
    kernels_.eliminate_lanes(n + 1, k, ordered, variance, room(work.lanes, size(n)), unused);
    kernels_.gather_lanes(n - k + 1, data.trailing.data(), work.lanes.data(),
                          data.system.data() + g * size(n - k));
  }

  /// Factor one group at the present variances, and return its reference ln L.
  double factor(const ColumnNode& node, const double* system, Point& point, int g, Workspace& work) const {
    const int n = count(node.columns);
    double* out = point.factor.empty() ? room(work.lanes, size(n)) : point.factor.data() + g * size(n);
    double log_det[kMaxLanes], sum = 0.0;
    kernels_.eliminate_lanes(n + 1, n, system + g * size(n), lane_variances(node.columns, g, work), out,
                             log_det);
    for (int lane = 0; lane < pulsars_in(g); ++lane) sum += log_det[lane] + out[size(n) - lanes_ + lane];
    return -0.5 * sum;
  }

  /// w = L⁻ᵀ(L⁻¹s + z); the factor's last row is L⁻¹s.
  void solve(int n, const Point& point, int g, Workspace& work) const {
    const double* lower = point.factor.data() + g * size(n);
    const double *fitted = lower + triangle(n) * lanes_, *deviation = z(g);
    double* w = room(work.coefficients, n * lanes_);
    for (int i = 0; i < n * lanes_; ++i) w[i] = fitted[i] + deviation[i];
    kernels_.backward_lanes(n, lower, w);
    double* out = step_.w_.data() + g * lanes_;
    for (int j = 0; j < n; ++j) {
      for (int lane = 0; lane < lanes_; ++lane) out[j * stride_ + lane] = w[j * lanes_ + lane];
    }
  }

  /// Given the ties, z is a unit Gaussian about L⁻¹ pull, where pull = e / (φ D).
  void refresh_z(int n, const Point& point, double relaxation, int g, Workspace& work) const {
    double* mean = room(work.mean, n * lanes_);
    const double* pull = step_.pull_.data() + g * lanes_;
    for (int j = 0; j < n; ++j) {
      for (int lane = 0; lane < lanes_; ++lane) mean[j * lanes_ + lane] = pull[j * stride_ + lane];
    }
    kernels_.forward_lanes(n, point.factor.data() + g * size(n), mean);
    double* deviation = z(g);
    const double fresh = std::sqrt(1.0 - relaxation * relaxation);
    for (int lane = 0; lane < pulsars_in(g); ++lane) {
      Random& random = pulsars_[g * lanes_ + lane].random;
      for (int i = lane; i < n * lanes_; i += lanes_) {
        deviation[i] = mean[i] + relaxation * (deviation[i] - mean[i]) + fresh * random.normal();
      }
    }
  }

  /// t = Cᵀw; returns ½ Σ t² / φ.
  double couple(const ColumnNode& node, const Band& band, Point& point) const {
    double* t = point.t.data() + band.row * stride_;
    column(node, band.row)
        .correlation->apply_root_transpose(kernels_, band.rows, step_.w_.data() + band.row * stride_, t);
    double sum = 0.0;
    for (int r = 0; r < band.rows; ++r) {
      sum += Eigen::Map<Eigen::VectorXd>(t + r * stride_, count(pulsars_)).squaredNorm() /
             phi(column(node, band.row + r));
    }
    return 0.5 * sum;
  }

  /// Move the ties given w: η = t + √φ ξ, and pull = C η / φ.
  void refresh_pull(const ColumnNode& node, const Band& band, const Point& point, double relaxation) const {
    const double fresh = state_.fault == Fault::kNoTieRedraw ? 0.0 : std::sqrt(1.0 - relaxation * relaxation);
    for (int row = band.row; row < band.row + band.rows; ++row) {
      const double variance = phi(column(node, row)), root = std::sqrt(variance), inverse = 1.0 / variance;
      Random& random = step_.column_streams_[node.columns[row]];
      for (long i = row * stride_; i < row * stride_ + count(pulsars_); ++i) {
        const double xi = relaxation * step_.xi_[i] + fresh * random.normal();
        step_.eta_[i] = (point.t[i] + root * xi) * inverse;
      }
    }
    column(node, band.row)
        .correlation->apply_root(kernels_, band.rows, step_.eta_.data() + band.row * stride_,
                                 step_.pull_.data() + band.row * stride_);
  }

  /// ξ after w has moved under fixed ties. It is independent of all else, so it may wait out the proposals.
  void recover_xi(const ColumnNode& node, const Band& band, const Point& point) const {
    for (int row = band.row; row < band.row + band.rows; ++row) {
      const double variance = phi(column(node, row)), inverse_root = 1.0 / std::sqrt(variance);
      for (long i = row * stride_; i < row * stride_ + count(pulsars_); ++i) {
        step_.xi_[i] = (step_.eta_[i] * variance - point.t[i]) * inverse_root;
      }
    }
  }

  /// Convert between the ties and pull_, in the direction that `visit(tie, pull, variance)` chooses.
  template <class Convert>
  void for_ties(const ColumnNode& node, const Convert& convert) const {
    for (int row = 0; row < count(node.columns); ++row) {
      const Column& each = column(node, row);
      double* pull = step_.pull_.data() + row * stride_;
      if (!each.tied) std::fill_n(pull, stride_, 0.0);
      const double full = phi(each);
      for (int a = 0; a < count(pulsars_) && each.tied; ++a)
        convert(tie(each)[a], pull[a], each.share[a] * full);
    }
  }

  void update(ColumnNode& node, NodeData& data, const double* system) {
    const int n = count(node.columns), bands = count(data.bands);
    double reference = 0.0, proposed_reference = 0.0;
    const auto at_proposal = [&] {
      refresh_pieces(node, state_);
      for_groups(n, [&](Workspace& work, int g) {
        step_.partials_[g].value = factor(node, system, data.proposed, g, work);
        if (bands > 0) solve(n, data.proposed, g, work);
      });
      proposed_reference = sum_partials(step_.groups_);
      for_bands(data, [&](const Band& band, int b) {
        step_.partials_[b].value = couple(node, band, data.proposed);
      });
      return proposed_reference + sum_partials(bands);
    };
    KeepingTarget target(at_proposal, [&] {
      std::swap(data.current, data.proposed);
      reference = proposed_reference;
    });
    const auto propose = [&](std::optional<double>& current) {
      if (node.block) node.block->update(state_, step_.random_, target, current);
      refresh_pieces(node, state_);
    };
    std::optional<double> current;
    if (bands == 0) return propose(current);

    for_ties(node, [](double e, double& pull, double variance) { pull = e / variance; });
    std::fill(step_.z_.begin(), step_.z_.end(), 0.0);
    std::fill_n(step_.xi_.begin(), n * stride_, 0.0);
    const int cycles = node.children.empty() ? kCycles : 1;
    for (int cycle = 0; cycle < cycles; ++cycle) {
      const double relaxation = cycle == 0 ? 0.0 : kRelaxation;
      for_groups(n, [&](Workspace& work, int g) {
        if (cycle == 0) step_.partials_[g].value = factor(node, system, data.current, g, work);
        refresh_z(n, data.current, relaxation, g, work);
        solve(n, data.current, g, work);
      });
      if (cycle == 0) reference = sum_partials(step_.groups_);
      for_bands(data, [&](const Band& band, int b) {
        step_.partials_[b].value = couple(node, band, data.current);
        if (cycle > 0) recover_xi(node, band, data.current);
      });
      current = reference + sum_partials(bands);
      if (!std::isfinite(*current)) std::fill(step_.z_.begin(), step_.z_.end(), 0.0);
      propose(current);
      if (!std::isfinite(*current)) {
        ++step_.failures_;
        return;
      }
      for_bands(data, [&](const Band& band, int) { refresh_pull(node, band, data.current, relaxation); });
    }
    for_ties(node, [](double& e, double pull, double variance) { e = pull * variance; });
  }

  CommonStep& step_;
  State& state_;
  Pulsars& pulsars_;
  Team& team_;
  std::vector<Workspace>& work_;
  const Kernels& kernels_;
  const int lanes_;
  const long stride_;
};

CommonStep::CommonStep(const Model& model, const std::vector<int>& processes, bool independence,
                       Streams& streams)
    : kernels_(model.kernels()),
      groups_((model.pulsar_count() + kernels_.lanes - 1) / kernels_.lanes),
      packed_reductions_(model.pulsar_count(), -1),
      random_(streams.next()) {
  const long stride = padded(model.pulsar_count());
  std::vector<Term> updated;
  int first = 0;
  for (const int p : common_processes(model)) {
    const Process& process = model.processes()[p];
    const Term term{p, first, process.columns()};
    first += term.columns;
    if (process.is_singular()) {
      singular_.push_back(term);
      continue;
    }
    if (std::find(processes.begin(), processes.end(), p) != processes.end()) updated.push_back(term);
    Buffer share(stride, 1.0);
    for (int a = 0; a < model.pulsar_count(); ++a) share[a] = process.correlation->independent(a);
    for (int j = 0; j < term.columns; ++j) {
      columns_.push_back({p, j, process.is_correlated(), &*process.correlation, share});
      column_streams_.push_back(streams.next());
    }
  }
  const auto is_tied = [&](const ColumnNode& node) {
    return std::any_of(node.columns.begin(), node.columns.end(), [&](int j) { return columns_[j].tied; });
  };
  const auto make = [&](const ColumnNode& node, std::vector<int> parameters) -> std::optional<Block> {
    if (node.children.empty()) {
      return Block(std::move(parameters), is_tied(node) ? kTiedEffort : kIndependentEffort, independence);
    }
    if (!independence || node.pieces.size() == 1) return std::nullopt;
    return Block(std::move(parameters), kJointEffort);
  };
  const int n = count(columns_);
  root_ = plan_columns(model, updated, n, make);

  const auto by_group = [&](int columns) {
    return Buffer(groups_ * triangle(columns + 1) * kernels_.lanes, 0.0);
  };
  root_.for_each([&](ColumnNode& node) {
    NodeData& data = nodes_.emplace_back();
    const int kept = count(node.columns), eliminated = count(node.eliminated);
    if (eliminated > 0) data.system = by_group(kept);
    data.gather = node.order;
    data.gather.push_back(kept + eliminated);
    for (int j = 0; j <= kept; ++j) data.trailing.push_back(eliminated + j);
    if (!is_tied(node) || !(node.block || node.children.empty())) return;
    data.current = data.proposed = {by_group(kept), Buffer(kept * stride, 0.0)};
    for (int row = 0; row < kept; ++row) {
      const Column& each = columns_[node.columns[row]];
      if (!each.tied) continue;
      const bool continues = row > 0 && columns_[node.columns[row - 1]].process == each.process &&
                             data.bands.back().rows < band_rows(stride);
      if (!continues) data.bands.push_back({row, 0});
      ++data.bands.back().rows;
    }
  });
  packed_ = by_group(n);
  z_.resize(long{groups_} * padded(n * kernels_.lanes));
  w_ = xi_ = eta_ = pull_ = Buffer(n * stride, 0.0);
  partials_.resize(std::max(groups_, n));
}

void CommonStep::pack_group(const State& state, const Pulsars& pulsars, int group, Workspace& work) {
  const int lanes = kernels_.lanes, n = count(columns_);
  for (int a = group * lanes; a < std::min((group + 1) * lanes, count(pulsars)); ++a) {
    if (singular_.empty() && packed_reductions_[a] == pulsars[a].reductions()) continue;
    packed_reductions_[a] = pulsars[a].reductions();
    System system = pulsars[a].reduced();
    if (!singular_.empty()) {
      double* mean = room(work.mean, system.size);
      std::fill_n(mean, n, 0.0);
      for (const Term& term : singular_) {
        for (int j = 0; j < term.columns; ++j)
          mean[term.first + j] = state.ties[term.process][j * state.tie_stride() + a];
      }
      system = centred(system, mean, work.centred);
      system.size = n;
    }
    pack(system, packed_.data() + group * triangle(n + 1) * lanes + a % lanes, lanes);
  }
}

void CommonStep::run(State& state, Pulsars& pulsars, Team& team, std::vector<Workspace>& work) {
  team.split(groups_, true, [&](int worker, int g) { pack_group(state, pulsars, g, work[worker]); });
  Visit(*this, state, pulsars, team, work).descend(root_, packed_.data());
}

void CommonStep::list_blocks(std::vector<Block*>& list) {
  root_.for_each([&](ColumnNode& node) {
    if (node.block) list.push_back(&*node.block);
  });
}

void CommonStep::serialise(Archive& archive) {
  random_.serialise(archive);
  for (Random& stream : column_streams_) stream.serialise(archive);
  archive.integer(failures_, kGreatestCount);
}

}  // namespace ptagp
