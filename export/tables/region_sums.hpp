#pragma once

#include <vector>

#include "export/registration.hpp"

namespace pellucid {

/// Regions are counted in cells: one for the left and one for the right of each structure, in the ontology's
/// order, holding only the voxels that carry exactly its id.
inline Index cell_count(const Ontology& ontology) { return 2 * std::ssize(ontology.structures()); }
/// For a site in the brain.
inline Index cell_of(const Ontology& ontology, const Site& site) {
  return 2 * ontology.index_of(site.label) + (site.side == Hemisphere::kRight ? 1 : 0);
}

/// Of the voxels whose value is finite.
struct Moments {
  Index count = 0;
  long double sum = 0;
  long double squares = 0;

  Moments& operator+=(const Moments& other) {
    count += other.count;
    sum += other.sum;
    squares += other.squares;
    return *this;
  }
};

struct RegionSums {
  std::vector<Index> voxels;                   ///< by cell
  std::vector<std::vector<Moments>> channels;  ///< by channel and cell
};

/// Streams the raw voxels once, skipping tiles without brain. Every rank gets the result, which is the same
/// to the last bit for any number of ranks and threads. Collective.
RegionSums sum_regions(const Registration& registration, const std::vector<Channel>& channels,
                       const Context& context);

}  // namespace pellucid
