#include "gp/white_noise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "gp/spectrum.hpp"
#include "linalg/buffer.hpp"

namespace ptagp {

WhiteNoise::WhiteNoise(const PulsarInput& input, const LocalColumns& locals)
    : scaled_equad_(input.scaled_equad), order_(input.epoch.size()), groups_(input.groups.size()) {
  const auto key = [&](int i) {
    return std::tuple(input.group[i], locals.of_epoch[input.epoch[i]], input.epoch[i]);
  };
  std::iota(order_.begin(), order_.end(), 0);
  std::stable_sort(order_.begin(), order_.end(), [&](int a, int b) { return key(a) < key(b); });
  sigma2_ = input.uncertainties(order_).array().square();
  local_value_ = locals.value(order_);

  for (int g = 0; g < count(groups_); ++g) groups_[g].parameters = input.groups[g];
  for (int i = 0; i < count(order_); ++i) {
    const auto [g, local, epoch] = key(order_[i]);
    Group& group = groups_[g];
    const bool jittered = input.jittered[epoch] && group.parameters.ecorr >= 0;
    if (group.toas++ == 0) group.first_toa = i;
    if (local >= 0 && (group.locals.empty() || group.locals.back() != local)) group.locals.push_back(local);
    const Span* last = group.spans.empty() ? nullptr : &group.spans.back();
    const bool continues = last && (epoch == input.epoch[order_[i - 1]] ||
                                    (!jittered && !last->jittered && last->local == local));
    if (!continues) group.spans.push_back({i, local, jittered});
    ++group.spans.back().stop;
  }
}

WhiteLevels WhiteNoise::levels(int group, const double* x) const {
  const WhiteGroup& parameters = groups_[group].parameters;
  const auto square = [&](int log10_seconds) {
    return log10_seconds < 0 ? 0.0 : std::min(std::exp(2.0 * kLn10 * x[log10_seconds]), kGreatestVariance);
  };
  const double scale = std::clamp(x[parameters.efac] * x[parameters.efac], kLeastVariance, kGreatestVariance);
  return {scale, (scaled_equad_ ? scale : 1.0) * square(parameters.equad), square(parameters.ecorr)};
}

double WhiteNoise::weights(const Kernels& kernels, const double* x, double* weight_out,
                           double* jitter_out) const {
  double log_det = 0.0;
  for (int g = 0; g < count(groups_); ++g) {
    const WhiteLevels level = levels(g, x);
    const int first = groups_[g].first_toa;
    log_det += kernels.white_weights(groups_[g].toas, sigma2_.data() + first, level.scale, level.floor,
                                     weight_out + first);
    jitter_out[g] = level.jitter;
  }
  return log_det;
}

/// Subtract share(1 + jitter · Σw) times its weighted mean from each jittered epoch.
template <class Share>
void WhiteNoise::remove_epoch_means(const double* weight, const double* jitter, double* y,
                                    Share share) const {
  for (int g = 0; g < count(groups_); ++g) {
    int first = groups_[g].first_toa;
    for (const Span& span : groups_[g].spans) {
      if (span.jittered) {
        const Eigen::Map<const Eigen::VectorXd> w(weight + first, span.stop - first);
        Eigen::Map<Eigen::VectorXd> epoch(y + first, span.stop - first);
        epoch.array() -= share(1.0 + jitter[g] * w.sum()) * w.dot(epoch) / w.sum();
      }
      first = span.stop;
    }
  }
}

void WhiteNoise::whiten(const double* weight, const double* jitter, double* y) const {
  remove_epoch_means(weight, jitter, y, [](double growth) { return 1.0 - 1.0 / std::sqrt(growth); });
  for (int i = 0; i < count(order_); ++i) y[i] *= std::sqrt(weight[i]);
}

void WhiteNoise::solve(const double* weight, const double* jitter, double* y) const {
  remove_epoch_means(weight, jitter, y, [](double growth) { return 1.0 - 1.0 / growth; });
  for (int i = 0; i < count(order_); ++i) y[i] *= weight[i];
}

}  // namespace ptagp
