#pragma once

// Passes over the TOAs under the white covariance N = diag(1 / w) + jitter · 1 1ᵀ for each epoch.

#include "kernels/kernels.hpp"
#include "kernels/row_kernels.hpp"

namespace ptagp {
namespace {

void white_likelihood(const WhiteProblem& p, double* sums_out, double* log_likelihood_out) {
  const Vec scale = load(p.scale), floor = load(p.floor), jitter = load(p.jitter), one = splat(1.0);
  LogSum log_det;
  Vec chi2 = {}, mm = {}, mr = {};
  int i = p.first_toa;
  for (int s = 0; s < p.span_count; ++s) {
    const Span span = p.spans[s];
    Vec sum_w = {}, sum_r = {}, sum_m = {};
    for (; i < span.stop; ++i) {
      const Vec variance = scale * splat(p.sigma2[i]) + floor;
      const Vec w = one / variance, r = splat(p.residual[i]), m = splat(p.local_value[i]);
      const Vec wr = w * r, wm = w * m;
      log_det.add(variance);
      sum_w += w;
      sum_r += wr;
      sum_m += wm;
      chi2 += wr * r;
      mm += wm * m;
      mr += wm * r;
    }
    if (span.jittered) {  // Sherman-Morrison
      const Vec growth = one + jitter * sum_w;
      const Vec gain = jitter / growth;
      log_det.add(growth);
      chi2 -= gain * sum_r * sum_r;
      mm -= gain * sum_m * sum_m;
      mr -= gain * sum_m * sum_r;
    }
    if (span.local >= 0 && (s + 1 == p.span_count || p.spans[s + 1].local != span.local)) {
      store(sums_out + 2 * span.local * kLanes, mm);
      store(sums_out + (2 * span.local + 1) * kLanes, mr);
      mm += splat(p.other_sums[2 * span.local]);
      mr += splat(p.other_sums[2 * span.local + 1]);
      log_det.add(mm);
      chi2 -= mm > Vec{} ? mr * mr / mm : splat(__builtin_nan(""));
      mm = mr = Vec{};
    }
  }
  store(log_likelihood_out, splat(-0.5) * (chi2 + log_det.value()));
}

double white_weights(int n, const double* sigma2, double scale, double floor, double* weight_out) {
  LogSum log_det;
  int i = 0;
  for (; i + kLanes <= n; i += kLanes) {
    const Vec variance = splat(scale) * load(sigma2 + i) + splat(floor);
    store(weight_out + i, splat(1.0) / variance);
    log_det.add(variance);
  }
  Vec rest = splat(1.0);
  for (int lane = 0; i < n; ++i, ++lane) {
    rest[lane] = scale * sigma2[i] + floor;
    weight_out[i] = 1.0 / rest[lane];
  }
  log_det.add(rest);
  return total(log_det.value());
}

PTAGP_INLINE void scale_row(int n, double factor, const double* x, double* out) {
  for (int j = 0; j < n; j += kLanes) store(out + j, splat(factor) * load(x + j));
}

PTAGP_INLINE void add_row(int n, double factor, const double* x, double* sum) {
  for (int j = 0; j < n; j += kLanes) store(sum + j, load(sum + j) + splat(factor) * load(x + j));
}

/// Write the whitened row of a lone TOA. Returns 1 + jitter · w.
PTAGP_INLINE double whiten_toa(const GramProblem& p, const Segment& segment, double jitter, double* row) {
  const double w = p.weight[segment.first_toa], growth = 1.0 + jitter * w;
  const double root = __builtin_sqrt(w / growth);
  const double* u = p.u + segment.u_offset;
  scale_row(p.wide, root, p.v + static_cast<long>(segment.first_row) * p.v_stride, row);
  for (int j = 0; j < p.narrow + 2; ++j) row[p.wide + j] = root * u[1 + j];
  return growth;
}

/// Write `rank` whitened rows for an epoch, and add what they leave of the narrow columns straight to the
/// sums. Returns 1 + jitter · Σw.
double whiten_epoch(const GramProblem& p, const Segment& segment, double jitter, double* rows, double* gram,
                    double* cross) {
  const int rank = segment.rank, tail = p.narrow + 2, n = rank + tail, ld = segment.u_stride;
  const double* u = p.u + segment.u_offset;
  double* h = p.small;
  double* weighted = p.small + ld * ld;
  for (int i = 0; i < segment.toas; ++i) {
    scale_row(n, p.weight[segment.first_toa + i], u + i * ld, weighted + i * ld);
  }
  for (int j = 0; j < n * ld; j += kLanes) store(h + j, Vec{});
  update_upper<1>(0, n, segment.toas, u, weighted, ld, h, ld);

  // U's first column is 1, so integrating the jitter out only shrinks the factor's first row.
  const double growth = 1.0 + jitter * h[0];
  for (int r = 0; r < rank; ++r) {
    double* pivot_row = h + r * ld;
    const double reciprocal = 1.0 / pivot_row[r];
    for (int s = r + 1; s < n; ++s) {
      const int first = s / kLanes * kLanes;
      add_row(n - first, -pivot_row[s] * reciprocal, pivot_row + first, h + s * ld + first);
    }
    const double root = __builtin_sqrt(r == 0 ? reciprocal / growth : reciprocal);
    const double* v = p.v + static_cast<long>(segment.first_row) * p.v_stride;
    double* row = rows + r * p.ld;
    scale_row(p.wide, root * pivot_row[r], v + r * p.v_stride, row);
    for (int s = r + 1; s < rank; ++s) add_row(p.wide, root * pivot_row[s], v + s * p.v_stride, row);
    for (int j = 0; j < tail; ++j) row[p.wide + j] = root * pivot_row[rank + j];
  }
  for (int i = 0; i < tail; ++i) {
    const double* rest = h + (rank + i) * ld + rank;
    for (int j = i; j < tail - 1; ++j) gram[static_cast<long>(p.wide + i) * p.ld + p.wide + j] += rest[j];
    if (cross) cross[p.wide + i] += rest[tail - 1];
  }
  return growth;
}

double add_epochs(const GramProblem& p, double* gram, double* cross) {
  const int n = p.wide + p.narrow + 1;
  PivotProduct log_det;
  int pending = 0;
  for (int s = 0; s < p.segment_count; ++s) {
    const Segment& segment = p.segments[s];
    const double jitter = segment.jittered ? p.jitter[segment.group] : 0.0;
    double* rows = p.rows + static_cast<long>(pending) * p.ld;
    double* local = segment.local < 0 ? nullptr : cross + static_cast<long>(segment.local) * p.ld;
    log_det.include(segment.toas == 1 ? whiten_toa(p, segment, jitter, rows)
                                      : whiten_epoch(p, segment, jitter, rows, gram, local));
    for (int r = 0; local && r < segment.rank; ++r)
      add_row(n + 1, rows[r * p.ld + n], rows + r * p.ld, local);
    pending += segment.rank;
    if (pending >= kGramChunk || s + 1 == p.segment_count) {
      add_gram(n, pending, p.rows, p.rows, p.ld, gram, p.ld);
      pending = 0;
    }
  }
  return log_det.logarithm();
}

}  // namespace
}  // namespace ptagp
