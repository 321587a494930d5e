#pragma once

#include "core/runtime/context.hpp"
#include "export/statistics/design.hpp"

namespace pellucid::study {

/// Voxels that share faces, and whose t is beyond the threshold with one sign.
struct Cluster {
  std::vector<Index> places;
  Index peak;
  double mass;   ///< the sum of its |t| above the threshold
  double p = 1;  ///< the share of permutations with as heavy a cluster anywhere
};

struct ClusterTest {
  std::vector<double> t;          ///< by place; NaN where there is none
  std::vector<Cluster> clusters;  ///< those with p < kSignificant, the surest first
};

struct Permutations {
  Index count = 1000;
  Index seed = 1;
};

/// Freedman and Lane's permutation test of a term. `has_levels` unless the values are normalised, or are
/// differences within animals. `offsets` are the places' in a volume of `shape`, ascending. The result does
/// not depend on the context's threads.
ClusterTest test_clusters(const Observations& observed, const Term& term, bool has_levels,
                          std::span<const Index> offsets, const Index3& shape,
                          const Permutations& permutations, const Context& context);

}  // namespace pellucid::study
