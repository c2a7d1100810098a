#pragma once

#include <vector>

#include "sampling/delay_step.hpp"
#include "sampling/rebuild_step.hpp"
#include "sampling/spectrum_step.hpp"
#include "sampling/white_step.hpp"

namespace ptagp {

/// A pulsar and the steps on its own parameters.
struct PulsarSteps : PulsarState {
  PulsarSteps(const Model& model, int index, Random stream, bool independence)
      : PulsarState(model, index, stream),
        white(model, index, independence),
        rebuilding(model, index, independence),
        delays(model, index, independence),
        spectra(model, index, independence) {}

  void list_blocks(std::vector<Block*>& list) {
    white.list_blocks(list);
    rebuilding.list_blocks(list);
    delays.list_blocks(list);
    spectra.list_blocks(list);
  }

  WhiteStep white;
  RebuildStep rebuilding;
  DelayStep delays;
  SpectrumStep spectra;
  int period = 1;  ///< sweeps from one visit to the next
};

using Pulsars = std::vector<PulsarSteps>;

}  // namespace ptagp
