#pragma once

#include <vector>

#include "kernels/kernels.hpp"

namespace ptagp {

/// The instruction sets that this processor runs, best first.
std::vector<const Kernels*> available_kernels();

/// The best instruction set, or the one that the environment variable PTAGP_ISA names.
/// Throws std::invalid_argument if the processor lacks that one.
const Kernels& selected_kernels();

}  // namespace ptagp
