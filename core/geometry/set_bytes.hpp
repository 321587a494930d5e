#pragma once

#include <cstring>
#include <span>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Calls `visit` with the index of each byte that is not zero, where most are.
template <class Visit>
void for_each_set(std::span<const std::uint8_t> bytes, const Visit& visit) {
  constexpr Index kWord = sizeof(std::uint64_t);
  for (Index first = 0; first < std::ssize(bytes); first += kWord) {
    const Index end = std::min(first + kWord, std::ssize(bytes));
    std::uint64_t word = 1;
    if (end - first == kWord) std::memcpy(&word, &bytes[first], kWord);
    for (Index i = first; word != 0 && i < end; ++i) {
      if (bytes[i] != 0) visit(i);
    }
  }
}

}  // namespace pellucid
