#pragma once

#include "export/registration.hpp"
#include "store/segments/segment_file.hpp"

namespace pellucid {

/// A mask in the store, and the channel in whose space it lies.
struct PlacedMask {
  std::filesystem::path file;
  Channel channel;

  /// From the channel's µm to the specimen's.
  Affine specimen_from_own() const { return channel.specimen_from_channel.value_or(Affine{}); }
};

/// An entry of `segment`, once it has run.
struct NamedSegment {
  std::string name;
  SegmentShape shape;
  PlacedMask mask;
  /// The segment that is left out of this one, and by whose volume it is divided.
  std::string injection_name{};
  std::optional<PlacedMask> injection{};
};

}  // namespace pellucid
