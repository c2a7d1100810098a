#include "sampling/sampler.hpp"

#include "bindings/bindings.hpp"

namespace ptagp {

namespace {

template <class Choice>
Choice named(const std::map<std::string, Choice>& choices, const std::string& name) {
  const auto found = choices.find(name);
  if (found == choices.end()) throw py::value_error("unknown method or fault '" + name + "'");
  return found->second;
}

std::unique_ptr<Sampler> make_sampler(const BoundModel& bound, std::uint64_t seed,
                                      std::vector<std::uint64_t> chains, const std::string& method,
                                      long warmup, const std::string& fault) {
  Settings settings;
  settings.seed = seed;
  settings.method = named<Method>({{"blocked", Method::kBlocked},
                                   {"spectral", Method::kSpectral},
                                   {"collapsed", Method::kCollapsed},
                                   {"metropolis", Method::kMetropolis}},
                                  method);
  settings.fault = named<Fault>({{"none", Fault::kNone},
                                 {"no_hastings", Fault::kNoHastings},
                                 {"no_coefficient_redraw", Fault::kNoCoefficientRedraw},
                                 {"no_tie_redraw", Fault::kNoTieRedraw}},
                                fault);
  settings.warmup = warmup < 0 ? default_warmup(bound.model, settings.method) : warmup;
  const py::gil_scoped_release released;
  return std::make_unique<Sampler>(bound.model, settings, std::move(chains));
}

Array advance(Sampler& self, long sweeps, int threads) {
  if (sweeps < 0 || threads < 1)
    throw py::value_error("sweeps must not be negative, and threads must be positive");
  Array result(std::vector<py::ssize_t>{self.chain_count(), sweeps, self.model().free_count()});
  double* out = result.mutable_data();
  {
    const py::gil_scoped_release released;
    self.advance(sweeps, threads, out);
  }
  return result;
}

using States = std::vector<std::map<std::string, Array>>;

States state(Sampler& self) {
  States states;
  for (const Snapshot& snapshot : self.snapshots()) {
    auto& arrays = states.emplace_back();
    for (const auto& [name, values] : snapshot) arrays.emplace(name, Array(count(values), values.data()));
  }
  return states;
}

void restore(Sampler& self, const States& states) {
  std::vector<Snapshot> snapshots;
  for (const auto& arrays : states) {
    Snapshot& snapshot = snapshots.emplace_back();
    for (const auto& [name, values] : arrays)
      snapshot[name].assign(values.data(), values.data() + values.size());
  }
  const py::gil_scoped_release released;
  self.restore(snapshots);
}

std::vector<std::map<std::string, long>> statistics(const Sampler& self) {
  std::vector<std::map<std::string, long>> result;
  for (const Tally& tally : self.tallies()) {
    result.push_back({{"proposed", tally.proposed},
                      {"accepted", tally.accepted},
                      {"failed_factorisations", tally.failed}});
  }
  return result;
}

}  // namespace

void bind_sampler(py::module_& module) {
  using namespace py::literals;
  py::class_<Sampler>(module, "Sampler")
      .def(py::init(&make_sampler), py::keep_alive<1, 2>(), "model"_a, py::kw_only(), "seed"_a, "chains"_a,
           "method"_a = "blocked", "warmup"_a = -1, "fault"_a = "none")
      .def_property_readonly("warmup", [](const Sampler& self) { return self.settings().warmup; })
      .def_property_readonly("sweeps", &Sampler::sweeps)
      .def("advance", &advance, "sweeps"_a, "threads"_a = 1)
      .def("state", &state)
      .def("restore", &restore, "states"_a)
      .def("statistics", &statistics);
}

}  // namespace ptagp
