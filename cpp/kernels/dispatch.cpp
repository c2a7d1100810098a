#include "kernels/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace ptagp {

namespace isa {
// `wide` is portable code with AVX-512's eight lanes. It is slow, and lets any machine test that layout.
extern const Kernels baseline, wide;
#ifdef PTAGP_X86
extern const Kernels avx2, avx512;
#endif
}  // namespace isa

std::vector<const Kernels*> available_kernels() {
  std::vector<const Kernels*> found;
#ifdef PTAGP_X86
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (has_avx2 && __builtin_cpu_supports("avx512f")) found.push_back(&isa::avx512);
  if (has_avx2) found.push_back(&isa::avx2);
#endif
  found.push_back(&isa::baseline);
  found.push_back(&isa::wide);
  return found;
}

const Kernels& selected_kernels() {
  const auto found = available_kernels();
  const char* wanted = std::getenv("PTAGP_ISA");
  if (wanted == nullptr || *wanted == '\0') return *found.front();
  std::string names;
  for (const Kernels* kernels : found) {
    if (std::string(wanted) == kernels->name) return *kernels;
    names += (names.empty() ? "" : ", ") + std::string(kernels->name);
  }
  throw std::invalid_argument("PTAGP_ISA is '" + std::string(wanted) +
                              "', but this processor runs: " + names);
}

}  // namespace ptagp
