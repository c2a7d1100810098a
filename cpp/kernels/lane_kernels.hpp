#pragma once

// Cholesky elimination and triangular solves of several matrices at once, one in each vector lane.

#include "kernels/simd.hpp"

namespace ptagp {
namespace {

PTAGP_INLINE long row_start(long i) { return i * (i + 1) / 2; }

/// Left-looking elimination in tiles of 4 rows by 3 columns. With `Shared`, all lanes start from one matrix.
template <bool Shared>
class LaneElimination {
 public:
  LaneElimination(int n, const double* a, const double* variance, double* out)
      : n_(n), a_(a), variance_(variance), out_(out) {}

  /// Finish columns [j, j + C), given `depth` finished columns: as pivots, or as the Schur complement.
  template <int C, bool Pivot>
  PTAGP_INLINE void columns(int j, int depth) {
    double* head[C];
    Vec block[C][C];
    PTAGP_UNROLL for (int c = 0; c < C; ++c) {
      head[c] = out_ + row_start(j + c) * kLanes;
      PTAGP_UNROLL for (int d = 0; d <= c; ++d) block[c][d] = initial(row_start(j + c) + j + d);
      if (Pivot) block[c][c] += splat(1.0) / load(variance_ + (j + c) * kLanes);
    }
    for (long k = 0; k < depth * kLanes; k += kLanes) {
      PTAGP_UNROLL for (int c = 0; c < C; ++c) {
        PTAGP_UNROLL for (int d = 0; d <= c; ++d) block[c][d] -= load(head[c] + k) * load(head[d] + k);
      }
    }
    if (Pivot) factor_block<C>(j, block);
    PTAGP_UNROLL for (int c = 0; c < C; ++c) {
      PTAGP_UNROLL for (int d = 0; d <= c; ++d) store(head[c] + (j + d) * kLanes, block[c][d]);
    }
    for_pieces<4>(j + C, n_, [&](auto height, int i) __attribute__((always_inline)) {
      tile<decltype(height)::value, C, Pivot>(i, j, depth, head);
    });
  }

  Vec log_det() const { return log_det_.value(); }

 private:
  PTAGP_INLINE Vec initial(long element) const {
    return Shared ? splat(a_[element]) : load(a_ + element * kLanes);
  }

  template <int C>
  PTAGP_INLINE void factor_block(int j, Vec (&block)[C][C]) {
    PTAGP_UNROLL for (int c = 0; c < C; ++c) {
      const Vec pivot = block[c][c];
      const Vec reciprocal = splat(1.0) / pivot;
      PTAGP_UNROLL for (int d = c + 1; d < C; ++d) {
        PTAGP_UNROLL for (int e = d; e < C; ++e) block[e][d] -= block[d][c] * block[e][c] * reciprocal;
      }
      block[c][c] = square_root(pivot) * reciprocal;
      PTAGP_UNROLL for (int d = c + 1; d < C; ++d) block[d][c] *= block[c][c];
      log_det_.add(pivot * load(variance_ + (j + c) * kLanes));
    }
  }

  template <int R, int C, bool Pivot>
  PTAGP_INLINE void tile(int i, int j, int depth, double* const (&head)[C]) {
    double* row[R];
    Vec sum[R][C];
    long start = row_start(i);
    PTAGP_UNROLL for (int r = 0; r < R; ++r) {
      row[r] = out_ + start * kLanes;
      PTAGP_UNROLL for (int c = 0; c < C; ++c) sum[r][c] = initial(start + j + c);
      start += i + r + 1;
    }
    for (long k = 0; k < depth * kLanes; k += kLanes) {
      Vec right[C];
      PTAGP_UNROLL for (int c = 0; c < C; ++c) right[c] = load(head[c] + k);
      PTAGP_UNROLL for (int r = 0; r < R; ++r) {
        const Vec left = in_register(load(row[r] + k));
        PTAGP_UNROLL for (int c = 0; c < C; ++c) sum[r][c] -= left * right[c];
      }
    }
    PTAGP_UNROLL for (int c = 0; c < C; ++c) {
      if (Pivot) {
        PTAGP_UNROLL for (int d = 0; d < c; ++d) {
          const Vec above = load(head[c] + (j + d) * kLanes);
          PTAGP_UNROLL for (int r = 0; r < R; ++r) sum[r][c] -= sum[r][d] * above;
        }
        const Vec inverse = load(head[c] + (j + c) * kLanes);
        PTAGP_UNROLL for (int r = 0; r < R; ++r) sum[r][c] *= inverse;
      }
    }
    PTAGP_UNROLL for (int r = 0; r < R; ++r) {
      PTAGP_UNROLL for (int c = 0; c < C; ++c) store(row[r] + (j + c) * kLanes, sum[r][c]);
    }
  }

  /// Stop the compiler from loading a value again for each product that uses it.
  static PTAGP_INLINE Vec in_register(Vec v) {
#if (PTAGP_LANES == 4 && defined(__AVX__)) || defined(__AVX512F__)
    asm("" : "+v"(v));
#endif
    return v;
  }

  const int n_;
  const double* const a_;
  const double* const variance_;
  double* const out_;
  LogSum log_det_;
};

template <bool Shared>
void eliminate_lanes(int n, int k, const double* a, const double* variance, double* out,
                     double* log_det_out) {
  LaneElimination<Shared> work(n, a, variance, out);
  for_pieces<3>(0, k, [&](auto width, int j) __attribute__((always_inline)) {
    work.template columns<decltype(width)::value, true>(j, j);
  });
  for_pieces<3>(k, n, [&](auto width, int j) __attribute__((always_inline)) {
    work.template columns<decltype(width)::value, false>(j, k);
  });
  store(log_det_out, work.log_det());
}

void forward_lanes(int n, const double* factor, double* x) {
  for_pieces<4>(0, n, [&](auto height, int i) {
    constexpr int R = decltype(height)::value;
    const double* row[R];
    Vec sum[R];
    PTAGP_UNROLL for (int r = 0; r < R; ++r) {
      row[r] = factor + row_start(i + r) * kLanes;
      sum[r] = load(x + (i + r) * kLanes);
    }
    for (long k = 0; k < i * kLanes; k += kLanes) {
      PTAGP_UNROLL for (int r = 0; r < R; ++r) sum[r] -= load(row[r] + k) * load(x + k);
    }
    PTAGP_UNROLL for (int r = 0; r < R; ++r) {
      PTAGP_UNROLL for (int s = 0; s < r; ++s) sum[r] -= load(row[r] + (i + s) * kLanes) * sum[s];
      sum[r] *= load(row[r] + (i + r) * kLanes);
      store(x + (i + r) * kLanes, sum[r]);
    }
  });
}

void backward_lanes(int n, const double* factor, double* x) {
  for_pieces<4>(0, n, [&](auto height, int done) {
    constexpr int R = decltype(height)::value;
    const int i = n - done - R;
    const double* row[R];
    Vec solved[R];
    PTAGP_UNROLL for (int r = R - 1; r >= 0; --r) {
      row[r] = factor + row_start(i + r) * kLanes;
      solved[r] = load(x + (i + r) * kLanes);
      PTAGP_UNROLL for (int s = R - 1; s > r; --s) solved[r] -= load(row[s] + (i + r) * kLanes) * solved[s];
      solved[r] *= load(row[r] + (i + r) * kLanes);
      store(x + (i + r) * kLanes, solved[r]);
    }
    for (long k = (i - 1) * kLanes; k >= 0; k -= kLanes) {
      Vec rest = load(x + k);
      PTAGP_UNROLL for (int r = R - 1; r >= 0; --r) rest -= load(row[r] + k) * solved[r];
      store(x + k, rest);
    }
  });
}

void gather_lanes(int n, const int* index, const double* a, double* out) {
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j, out += kLanes) {
      const int low = least(index[i], index[j]);
      store(out, load(a + (row_start(index[i] + index[j] - low) + low) * kLanes));
    }
  }
}

}  // namespace
}  // namespace ptagp
