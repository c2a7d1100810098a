#pragma once

#include <vector>

#include "gp/model.hpp"

namespace ptagp {

/// A deliberate error, with which the tests show that they can fail.
enum class Fault { kNone, kNoHastings, kNoCoefficientRedraw, kNoTieRedraw };

/// Where a chain is. Coefficients are not part of it: a step that needs them draws them.
struct State {
  State(const Model& model_in, Fault fault_in)
      : model(model_in), fault(fault_in), u(model.free_count()), x(model.blank_point()), variances(model) {
    for (const Process& process : model.processes()) {
      ties.emplace_back(process.is_correlated() ? process.columns() * tie_stride() : 0, 0.0);
    }
  }

  void set(int parameter, double coordinate) {
    u[parameter] = coordinate;
    x[parameter] = model.priors()[parameter].value(coordinate);
  }

  long tie_stride() const { return padded(model.pulsar_count()); }

  const Model& model;
  const Fault fault;
  bool warming_up = true;
  std::vector<double> u;  ///< (free,) the coordinates of gp/prior.hpp
  std::vector<double> x;  ///< every parameter's value
  Variances variances;    ///< at x, between steps

  /// For each correlated process, e of gp/correlation.hpp: (columns, tie_stride).
  std::vector<Buffer> ties;
};

}  // namespace ptagp
