// Each Gibbs step at its greatest effort, as at the start of a warm-up.

#include "common.hpp"
#include "sampling/common_step.hpp"
#include "sampling/joint_step.hpp"
#include "tests/synthetic.hpp"

namespace ptagp::micro {
namespace {

struct Setting {
  Setting(const Kernels& kernels, const synthetic::Recipe& recipe)
      : array(kernels, recipe), state(*array.model, Fault::kNone) {
    for (int parameter = 0; parameter < array.model->free_count(); ++parameter) state.set(parameter, 0.0);
    state.variances.refresh(state.x.data());
    pulsars.reserve(recipe.pulsars);
    for (int a = 0; a < recipe.pulsars; ++a) {
      pulsars.emplace_back(*array.model, a, streams.next(), true).rebuild(state, work[0]);
      pulsars[a].reduce(state, work[0]);
    }
  }

  synthetic::Array array;
  State state;
  Streams streams{1, 0};
  std::vector<Workspace> work{1};
  Pulsars pulsars;
};

void white_step(benchmark::State& timer, const Kernels& kernels, int toas) {
  Setting s(kernels, {1, toas / 22, 22, 30});
  for (auto _ : timer) {
    s.pulsars[0].draw_coefficients(s.state, s.work[0]);
    s.pulsars[0].white.run(s.state, s.pulsars[0], s.work[0]);
  }
}

/// One of a pulsar's other steps, named by its member.
template <auto Step, bool FreeSpectrum, bool Extras>
void pulsar_step(benchmark::State& timer, const Kernels& kernels, int modes) {
  Setting s(kernels, {1, 200, 4, modes, false, FreeSpectrum, Extras});
  for (auto _ : timer) (s.pulsars[0].*Step).run(s.state, s.pulsars[0], s.work[0]);
}

template <bool Correlated, bool FreeSpectrum>
void common_step(benchmark::State& timer, const Kernels& kernels, int pulsars) {
  Setting s(kernels, {pulsars, 100, 2, 14, false, FreeSpectrum, false, 14, !Correlated, Correlated});
  CommonStep step(*s.array.model, {0}, true, s.streams);
  Team team(1);
  for (auto _ : timer) step.run(s.state, s.pulsars, team, s.work);
}

void monopole_step(benchmark::State& timer, const Kernels& kernels, int pulsars) {
  Setting s(kernels, {pulsars, 100, 2, 14, false, false, false, 14, false, false, true});
  JointStep step(*s.array.model, {0}, JointStep::Proposals::kAll, s.streams.next());
  for (auto _ : timer) step.run(s.state, s.pulsars, s.work[0]);
}

[[maybe_unused]] const bool kRegistered[] = {
    on_each_instruction_set("step/white", {7920}, white_step),
    on_each_instruction_set("step/power_law", {30}, pulsar_step<&PulsarSteps::spectra, false, false>),
    on_each_instruction_set("step/free_spectrum", {30}, pulsar_step<&PulsarSteps::spectra, true, false>),
    on_each_instruction_set("step/chromatic_index", {30}, pulsar_step<&PulsarSteps::rebuilding, false, true>),
    on_each_instruction_set("step/delay", {30}, pulsar_step<&PulsarSteps::delays, false, true>),
    on_each_instruction_set("step/uncorrelated", {40}, common_step<false, false>),
    on_each_instruction_set("step/hellings_downs", {40, 400}, common_step<true, false>),
    on_each_instruction_set("step/hellings_downs_spectrum", {40}, common_step<true, true>),
    on_each_instruction_set("step/monopole", {40}, monopole_step),
};

}  // namespace
}  // namespace ptagp::micro
