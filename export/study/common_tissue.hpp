#pragma once

#include "export/study/study.hpp"
#include "export/tissue/brain_voxels.hpp"

namespace pellucid::study {

/// Which parts of the brain one channel's tissue covers in each animal, on probes of the atlas.
class CommonTissue {
 public:
  /// The animals and the part of a row over which they can be compared.
  struct Choice {
    std::vector<Index> animals;
    std::vector<Index> dropped_cells{};  ///< see region_sums.hpp
    double share = 1;                    ///< of the tissue that most animals have
  };

  /// `counted` is by animal and place, and empty for an animal without the channel.
  CommonTissue(const Study& study, const BrainVoxels& probes, const std::vector<std::vector<bool>>& counted);

  /// Leaves out the cells in which any of the candidates has another part than most. Where that would be most
  /// of the row, it leaves out the animals instead. What `adds_up` also needs nearly all of the row in each
  /// animal, and equal shares in all groups.
  Choice choose(const std::vector<Index>& cells, std::vector<Index> candidates, bool adds_up) const;

  /// Of the tissue that most animals have in `cells`.
  double share_without(const std::vector<Index>& cells, const std::vector<Index>& dropped) const;

 private:
  /// Probes of one cell and one animal.
  struct Overlap {
    float own = 0;
    float usual = 0;  ///< those of its own that at least half of the animals have
  };

  const Overlap& overlap(Index cell, Index animal) const { return overlaps_[cell * animals_ + animal]; }
  /// Jaccard's index of the animal's part of these cells and the usual part. 1 if both are empty.
  double likeness(std::span<const Index> cells, Index animal) const;
  bool is_common(Index cell, const std::vector<Index>& animals, bool adds_up) const;

  const Study& study_;
  Index animals_;
  std::vector<float> all_, usual_;  ///< by cell
  std::vector<Overlap> overlaps_;
};

}  // namespace pellucid::study
