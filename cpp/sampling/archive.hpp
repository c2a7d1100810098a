#pragma once

#include <cmath>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

namespace ptagp {

/// A chain's whole state, as named arrays.
using Snapshot = std::map<std::string, std::vector<double>>;

/// Writes one array of a snapshot, or reads it back, so that one function a class serves both ways.
class Archive {
 public:
  explicit Archive(std::vector<double>& written) : written_(&written) {}
  explicit Archive(const std::vector<double>& read) : read_(&read) {}

  bool reading() const { return read_ != nullptr; }

  void number(double& value) {
    if (!reading()) return written_->push_back(value);
    require(at_ < read_->size() && std::isfinite((*read_)[at_]));
    value = (*read_)[at_++];
  }

  /// An integer from 0 to `most`.
  template <class Integer>
  void integer(Integer& value, double most) {
    double stored = static_cast<double>(value);
    number(stored);
    require(stored >= 0.0 && stored <= most && stored == std::floor(stored));
    value = static_cast<Integer>(stored);
  }

  /// An array whose length both sides know.
  template <class Array>
  void numbers(Array& values) {
    for (double& value : values) number(value);
  }

  void finish() const { require(!reading() || at_ == read_->size()); }

  static void require(bool fits) {
    if (!fits) throw std::invalid_argument("the stored state does not fit this model and sampler");
  }

 private:
  std::vector<double>* written_ = nullptr;
  const std::vector<double>* read_ = nullptr;
  std::size_t at_ = 0;
};

constexpr double kGreatestCount = 9007199254740992.0;  // 2⁵³

}  // namespace ptagp
