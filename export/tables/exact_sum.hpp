#pragma once

#include <array>
#include <cmath>
#include <cstdlib>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Adds up to 2³⁰ finite doubles without rounding, so that their order cannot matter.
///
/// It is one fixed-point number that spans the range of double, in digits of 32 bits. Each digit is kept in
/// 64 bits and never carries, so two sums are joined by adding their digits.
struct ExactSum {
  static constexpr int kDigitBits = 32;
  /// The weight of the last bit of the smallest double, when that is written with 53 bits.
  static constexpr int kLowestExponent = -1126;

  std::array<Index, 68> digits{};

  void add(double value) {
    int exponent = 0;
    const auto mantissa = static_cast<Index>(std::ldexp(std::frexp(value, &exponent), 53));
    const int position = exponent - 53 - kLowestExponent;
    __uint128_t bits = static_cast<__uint128_t>(std::abs(mantissa)) << (position % kDigitBits);
    for (int digit = position / kDigitBits; bits != 0; ++digit, bits >>= kDigitBits) {
      const Index part = static_cast<std::uint32_t>(bits);
      digits[digit] += mantissa < 0 ? -part : part;
    }
  }

  long double value() const {
    long double sum = 0;
    for (int digit = static_cast<int>(digits.size()) - 1; digit >= 0; --digit) {
      if (digits[digit] == 0) continue;
      sum += std::ldexp(static_cast<long double>(digits[digit]), kLowestExponent + digit * kDigitBits);
    }
    return sum;
  }
};

}  // namespace pellucid
