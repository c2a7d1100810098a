#include "gp/epoch_rows.hpp"

#include <algorithm>

#include "linalg/basis.hpp"

namespace ptagp {

namespace {

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using RowView = Eigen::Map<RowMatrix, 0, Eigen::OuterStride<>>;

/// Variation within an epoch below this share of a column's typical size is rounding error: a TOA held as a
/// double is good to 1 µs, which is already 4e-13 of the phase at 2 cycles a year.
constexpr double kEpochTolerance = 1e-12;

struct Factored {
  Eigen::MatrixXd u, v;
};

/// The factors of least rank. `size` (columns,) is each column's typical size.
Factored compress(const Eigen::MatrixXd& rows, const Eigen::VectorXd& size) {
  const double root = std::sqrt(static_cast<double>(rows.rows()));
  Eigen::MatrixXd scaled = rows * size.cwiseInverse().asDiagonal();
  Eigen::MatrixXd basis = Eigen::MatrixXd::Constant(rows.rows(), 1, 1.0 / root);
  extend_basis(scaled, kEpochTolerance * root, basis);
  Factored result{basis * root, basis.transpose().lazyProduct(rows) / root};
  result.u.col(0).setOnes();
  return result;
}

/// Factors that fit any values of the rows: the first row, and the others' differences from it.
Factored differences(const Eigen::MatrixXd& rows) {
  Factored result{Eigen::MatrixXd::Identity(rows.rows(), rows.rows()), rows};
  result.u.col(0).setOnes();
  result.v.bottomRows(rows.rows() - 1).rowwise() -= rows.row(0);
  return result;
}

}  // namespace

EpochRows::EpochRows(const PulsarInput& input, const LocalColumns& locals, const TimingBasis& timing,
                     const std::vector<int>& order)
    : wide_(static_cast<int>(timing.wide.cols() + input.basis.cols())),
      narrow_(static_cast<int>(timing.narrow.cols())),
      wide_timing_(static_cast<int>(timing.wide.cols())) {
  const int n = count(order), columns = wide_ - wide_timing_, stride = padded(wide_);
  Eigen::MatrixXd raw(n, wide_), tail(n, narrow_ + 2);
  raw.leftCols(wide_timing_) = timing.wide;
  raw.rightCols(columns) = input.basis(order, Eigen::all);
  tail.leftCols(narrow_) = timing.narrow;
  tail.col(narrow_) = timing.residuals;
  tail.col(narrow_ + 1) = locals.value(order);
  const Eigen::VectorXd size = (raw.colwise().norm() / std::sqrt(n)).cwiseMax(1e-300);
  Eigen::MatrixXd fit = timing.orthonormal.leftCols(wide_timing_).transpose() * raw.rightCols(columns);

  for (int first = 0, stop = 0; first < columns; first = stop) {
    const int index = input.column_index[first];
    while (stop < columns && input.column_index[stop] == index) ++stop;
    if (index < 0) continue;
    chromatic_.push_back({index, wide_timing_ + first, raw.middleCols(wide_timing_ + first, stop - first)});
    fit.middleCols(first, stop - first).setZero();
    if (std::find(indices_.begin(), indices_.end(), index) == indices_.end()) indices_.push_back(index);
  }

  for (int first = 0, stop = 0; first < n; first = stop) {
    const int epoch = input.epoch[order[first]], group = input.group[order[first]];
    while (stop < n && input.epoch[order[stop]] == epoch) ++stop;
    const bool jittered = input.jittered[epoch] && input.groups[group].ecorr >= 0;
    const auto add = [&](int toa, const Factored& factors) {
      const int toas = static_cast<int>(factors.u.rows()), rank = static_cast<int>(factors.u.cols());
      values_.v.resize(static_cast<long>(rows_ + rank) * stride);
      RowView(values_.v.data() + static_cast<long>(rows_) * stride, rank, wide_, {stride}) = factors.v;
      add_segment({toa, toas, rank, 0, 0, 0, group, locals.of_epoch[epoch], jittered}, factors.u,
                  tail.middleRows(toa, toas));
    };
    const Eigen::MatrixXd block = raw.middleRows(first, stop - first);
    const Factored factors = chromatic_.empty() ? compress(block, size) : differences(block);
    if (jittered || factors.u.cols() < block.rows()) {
      add(first, factors);
    } else {
      for (int toa = first; toa < stop; ++toa) add(toa, differences(raw.row(toa)));
    }
  }

  // The transform can magnify rounding error a millionfold, so it comes after the search for low rank.
  RowView v(values_.v.data(), rows_, wide_, {stride});
  const Eigen::MatrixXd transformed = v.leftCols(wide_timing_) * timing.transform;
  v.leftCols(wide_timing_) = transformed;
  v.rightCols(columns) -= transformed * fit;
}

void EpochRows::add_segment(Segment segment, const Eigen::MatrixXd& u, const Eigen::MatrixXd& tail) {
  const int width = segment.rank + narrow_ + 2;
  segment.first_row = rows_;
  segment.u_offset = static_cast<long>(values_.u.size());
  segment.u_stride = padded(width);
  values_.u.resize(segment.u_offset + static_cast<long>(segment.toas) * segment.u_stride);
  RowView(values_.u.data() + segment.u_offset, segment.toas, width, {segment.u_stride}) << u, tail;
  rows_ += segment.rank;
  greatest_rank_ = std::max(greatest_rank_, segment.rank);
  greatest_scratch_ = std::max(greatest_scratch_, long{segment.toas + segment.u_stride} * segment.u_stride);
  segments_.push_back(segment);
}

void EpochRows::set_residuals(const double* y, Values& values) const {
  for (const Segment& s : segments_) {
    double* column = values.u.data() + s.u_offset + s.rank + narrow_;
    for (long i = 0; i < s.toas; ++i) column[i * s.u_stride] = y[s.first_toa + i];
  }
}

void EpochRows::set_indices(const double* x, const Eigen::VectorXd& log_ratio, Values& values) const {
  for (const Chromatic& block : chromatic_) {
    RowView v(values.v.data() + block.first, rows_, block.unscaled.cols(), {padded(wide_)});
    for (const Segment& s : segments_) {
      for (int toa = s.first_toa; toa < s.first_toa + s.toas; ++toa) {  // V has a row for each TOA
        v.row(toa) = chromatic_factor(log_ratio[toa], x[block.index]) * block.unscaled.row(toa);
        if (toa > s.first_toa) v.row(toa) -= v.row(s.first_toa);
      }
    }
  }
}

GramProblem EpochRows::gram_problem(const Values& values, const double* weight, const double* jitter,
                                    Buffer& scratch) const {
  const int ld = padded(wide_ + narrow_ + 2);
  const long chunk = long{kGramChunk + greatest_rank_} * ld;
  double* rows = room(scratch, chunk + greatest_scratch_);
  return {count(segments_), segments_.data(), wide_, narrow_, values.u.data(), values.v.data(), padded(wide_),
          weight,           jitter,           ld,    rows,    rows + chunk};
}

void EpochRows::subtract(const Kernels& kernels, const Values& values, const double* c, Buffer& scratch,
                         double* residual_out) const {
  const int stride = padded(wide_), most = padded(greatest_rank_ + narrow_ + 2);
  double* wide = room(scratch, stride + most + rows_);
  double* small = wide + stride;
  double* along_u = small + most;
  std::fill(std::copy(c, c + wide_, wide), wide + stride, 0.0);
  kernels.multiply(rows_, wide_, values.v.data(), stride, wide, along_u);
  for (const Segment& s : segments_) {
    const double* u = values.u.data() + s.u_offset;
    if (s.toas == 1) {
      double residual = u[1 + narrow_] - along_u[s.first_row];
      for (int j = 0; j < narrow_; ++j) residual -= u[1 + j] * c[wide_ + j];
      residual_out[s.first_toa] = residual;
      continue;
    }
    std::fill_n(small, s.u_stride, 0.0);
    for (int r = 0; r < s.rank; ++r) small[r] = -along_u[s.first_row + r];
    for (int j = 0; j < narrow_; ++j) small[s.rank + j] = -c[wide_ + j];
    small[s.rank + narrow_] = 1.0;
    kernels.multiply(s.toas, s.rank + narrow_ + 1, u, s.u_stride, small, residual_out + s.first_toa);
  }
}

void EpochRows::transpose_product(const Kernels& kernels, const Values& values, const double* y,
                                  Buffer& scratch, double* product_out, double* local_out) const {
  double* along_u = room(scratch, rows_ + narrow_);
  double* narrow = along_u + rows_;
  std::fill_n(along_u, rows_ + narrow_, 0.0);
  for (const Segment& s : segments_) {
    const double* u = values.u.data() + s.u_offset;
    for (int toa = s.first_toa; toa < s.first_toa + s.toas; ++toa, u += s.u_stride) {
      for (int r = 0; r < s.rank; ++r) along_u[s.first_row + r] += u[r] * y[toa];
      for (int j = 0; j < narrow_; ++j) narrow[j] += u[s.rank + j] * y[toa];
      if (s.local >= 0) local_out[s.local] += u[s.rank + narrow_ + 1] * y[toa];
    }
  }
  kernels.product(1, wide_, rows_, along_u, 0, 1, values.v.data(), padded(wide_), product_out, 0);
  std::copy_n(narrow, narrow_, product_out + wide_);
}

}  // namespace ptagp
