#pragma once
#include <cstdlib>
#define KNOB(name, value)                                                                 \
  ([] {                                                                                   \
    static const double v = std::getenv(#name) ? std::atof(std::getenv(#name)) : (value); \
    return v;                                                                             \
  }())
#define IKNOB(name, value) static_cast<int>(KNOB(name, value))
