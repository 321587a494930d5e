#pragma once

#include <numeric>

#include "core/geometry/box.hpp"

namespace pellucid::detect {

/// An order of so many things in which each lies far from those before it, so that the first few stand for
/// all.
class ScatteredOrder {
 public:
  explicit ScatteredOrder(Index count)
      : count_(count), stride_(static_cast<Index>(kGoldenShare * static_cast<double>(count))) {
    while (count > 1 && std::gcd(stride_, count) != 1) ++stride_;
  }

  Index operator[](Index i) const { return (count_ / 2 + i * stride_) % count_; }

 private:
  static constexpr double kGoldenShare = 0.381966;

  Index count_, stride_;
};

}  // namespace pellucid::detect
