#pragma once

#include "export/measures/measure.hpp"
#include "export/tables/regions.hpp"
#include "export/tables/tissue_sums.hpp"

namespace pellucid {

/// Adds up the sources that lie on one stack's raw voxels. All tallies are by cell, without the atlas's
/// volume.
class StackTallies {
 public:
  /// Finishes the count of these channels. It measures those of the segments that lie in them. The counter
  /// and the context must outlive this. Collective.
  StackTallies(TissueCounter& counter, std::vector<Channel> channels, const Context& context,
               const std::vector<NamedSegment>& segments = {});

  bool has(const std::string& channel) const;
  /// The volumes alone.
  std::vector<Tally> tissue(const std::string& channel) const;
  /// The part of each label that a channel has imaged, in mm³, gaps included.
  std::vector<double> imaged_mm3(const std::string& channel) const;
  std::vector<Tally> intensity(const std::string& channel) const;
  /// Not collective.
  std::vector<Tally> points(const NamedPoints& points, const std::string& channel) const;
  /// Its tissue is the channel's, less the injection. The amount is the volume in mm³, or else the length in
  /// µm.
  std::vector<Tally> segment(const NamedSegment& segment, bool as_length) const;

 private:
  struct Suspect;

  std::vector<MaskCounter*> add_masks(const std::vector<NamedSegment>& segments);
  std::size_t place_of(const std::string& channel) const;
  /// Takes from the tallies the points whose voxel the channel has not imaged, and empties the list.
  void drop_unimaged(std::vector<Suspect>& suspects, std::size_t channel, std::vector<Tally>& cells) const;

  const Registration& stack_;
  std::vector<Channel> channels_;
  const Gaps& gaps_;
  const Context& context_;
  std::map<std::string, MaskCounter> masks_;
  TissueSums sums_;
  double voxel_mm3_;
  std::vector<bool> zeros_unimaged_;  ///< by channel
};

}  // namespace pellucid
