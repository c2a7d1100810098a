#pragma once

#include <gtest/gtest.h>

#include "kernels/dispatch.hpp"

namespace ptagp {

class EachInstructionSet : public testing::TestWithParam<const Kernels*> {
 protected:
  const Kernels& kernels = *GetParam();
};

#define PTAGP_ON_EACH_INSTRUCTION_SET(Suite)                                  \
  using Suite = EachInstructionSet;                                           \
  INSTANTIATE_TEST_SUITE_P(On, Suite, testing::ValuesIn(available_kernels()), \
                           [](const auto& each) { return each.param->name; })

}  // namespace ptagp
