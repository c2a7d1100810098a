// What the kernels are compared with: plain Eigen, compiled for this processor, and its BLAS.

#include <Eigen/Cholesky>

#include "common.hpp"

extern "C" void dgemm_(const char*, const char*, const int*, const int*, const int*, const double*,
                       const double*, const int*, const double*, const int*, const double*, double*,
                       const int*);

namespace ptagp::micro {
namespace {

using Eigen::MatrixXd;

void dgemm(benchmark::State& state) {
  const int n = static_cast<int>(state.range(0));
  const MatrixXd a = MatrixXd::Random(n, n), b = MatrixXd::Random(n, n);
  MatrixXd c(n, n);
  const double one = 1.0, zero = 0.0;
  for (auto _ : state) dgemm_("N", "N", &n, &n, &n, &one, a.data(), &n, b.data(), &n, &zero, c.data(), &n);
  report_flops(state, 2.0 * n * n * n);
}

void eigen_cholesky(benchmark::State& state) {
  const long n = state.range(0);
  const MatrixXd root = MatrixXd::Random(n, 2 * n), a = root * root.transpose();
  Eigen::LLT<MatrixXd> factor(n);
  for (auto _ : state) benchmark::DoNotOptimize(factor.compute(a).matrixLLT().data());
  report_flops(state, n * n * n / 3.0);
}

/// A Gram product of weighted rows, one for each TOA.
void eigen_gram(benchmark::State& state) {
  const long columns = state.range(0), toas = state.range(1);
  const MatrixXd rows = MatrixXd::Random(toas, columns);
  const Eigen::VectorXd weight = Eigen::VectorXd::Random(toas);
  MatrixXd weighted = rows, gram(columns, columns);
  for (auto _ : state) {
    weighted.noalias() = weight.asDiagonal() * rows;
    gram.setZero().selfadjointView<Eigen::Lower>().rankUpdate(weighted.transpose());
    benchmark::DoNotOptimize(gram.data());
  }
  report_flops(state, 1.0 * toas * columns * columns);
}

BENCHMARK(dgemm)->Arg(28)->Arg(60)->Arg(200)->Arg(1000)->Unit(benchmark::kMicrosecond);
BENCHMARK(eigen_cholesky)->Arg(28)->Arg(60)->Arg(200)->Arg(400)->Arg(1120)->Unit(benchmark::kMicrosecond);
BENCHMARK(eigen_gram)->Args({67, 7920})->Args({107, 750})->Args({327, 2870})->Unit(benchmark::kMicrosecond);

}  // namespace
}  // namespace ptagp::micro
