#pragma once

#include "core/ontology.hpp"

namespace pellucid {

/// The place of both hemispheres together.
inline constexpr std::size_t kTotal = 2;

/// A value for the left, the right and both.
template <class T>
using Sided = std::array<T, 3>;

/// From cells to structures, each with all that lies below it.
template <class T>
std::vector<Sided<T>> sum_into_parents(const Ontology& ontology, const std::vector<T>& cells) {
  std::vector<Sided<T>> sums(ontology.structures().size());
  for (Index row = std::ssize(sums) - 1; row >= 0; --row) {
    const Index parent = ontology.index_of(ontology.structures()[row].parent_id);
    for (int side = 0; side < 2; ++side) {
      sums[row][side] += cells[2 * row + side];
      sums[row][kTotal] += sums[row][side];
      if (parent >= 0) sums[parent][side] += sums[row][side];
    }
  }
  return sums;
}

}  // namespace pellucid
