#pragma once

#include <benchmark/benchmark.h>

#include <initializer_list>
#include <string>

#include "kernels/dispatch.hpp"

namespace ptagp::micro {

/// Report the useful floating-point operations of one iteration as a rate.
inline void report_flops(benchmark::State& state, double flops) {
  state.counters["GFlop"] = benchmark::Counter(flops * 1e-9, benchmark::Counter::kIsIterationInvariantRate);
}

/// Register function(state, kernels, size) as name/instruction set/size.
template <class Function>
bool on_each_instruction_set(const std::string& name, std::initializer_list<int> sizes, Function function) {
  for (const Kernels* kernels : available_kernels()) {
    for (const int size : sizes) {
      if (std::string(kernels->name) == "wide") continue;
      benchmark::RegisterBenchmark((name + "/" + kernels->name + "/" + std::to_string(size)).c_str(),
                                   [=](benchmark::State& state) { function(state, *kernels, size); })
          ->Unit(benchmark::kMicrosecond);
    }
  }
  return true;
}

}  // namespace ptagp::micro
