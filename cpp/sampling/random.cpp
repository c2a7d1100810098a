#include "sampling/random.hpp"

#include <cmath>

namespace ptagp {

namespace {

/// Where the tail of a ziggurat of 256 layers starts.
constexpr double kTail = 3.6541528853610088;

double bell(double x) { return std::exp(-0.5 * x * x); }

/// SplitMix64 (Steele, Lea & Flood 2014).
std::uint64_t scramble(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

}  // namespace

const std::array<double, Random::kLayers + 1> Random::kEdges = [] {
  const double area = kTail * bell(kTail) + std::sqrt(std::acos(0.0)) * std::erfc(kTail / std::sqrt(2.0));
  std::array<double, kLayers + 1> edges{area / bell(kTail), kTail};
  for (int i = 2; i < kLayers; ++i) {
    edges[i] = std::sqrt(-2.0 * std::log(area / edges[i - 1] + bell(edges[i - 1])));
  }
  return edges;
}();

Random::Random(std::uint64_t seed, std::uint64_t chain, std::uint64_t stream) {
  std::uint64_t word = scramble(scramble(scramble(seed) ^ chain) ^ stream);
  for (std::uint64_t& part : state_) part = word = scramble(word);
}

double Random::outside_core(int layer, double x) {
  if (layer == 0) {
    double beyond = 0.0;
    do {
      beyond = -std::log(uniform()) / kTail;
    } while (-2.0 * std::log(uniform()) < beyond * beyond);
    return std::copysign(kTail + beyond, x);
  }
  const double low = bell(kEdges[layer]), high = bell(kEdges[layer + 1]);
  return low + uniform() * (high - low) < bell(x) ? x : normal();
}

void Random::serialise(Archive& archive) {
  for (std::uint64_t& word : state_) {
    std::uint64_t high = word >> 32, low = word & 0xffffffff;
    archive.integer(high, 0xffffffff);
    archive.integer(low, 0xffffffff);
    word = high << 32 | low;
  }
  Archive::require((state_[0] | state_[1] | state_[2] | state_[3]) != 0);
}

}  // namespace ptagp
