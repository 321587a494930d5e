#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/grid.hpp"
#include "store/provenance.hpp"

namespace pellucid {

/// How a further channel lies on the specimen, as far as their images show.
struct ChannelRecord {
  enum class Finding {
    kUnchecked,  ///< the images share too little to tell
    kInPlace,    ///< it lies where it is assumed to
    kOff,        ///< it does not, and has not been aligned
    kRigid,      ///< it has been aligned
    kAffine
  };
  /// As records and summaries spell them.
  static constexpr std::array<std::string_view, 5> kFindingNames{"unchecked", "in_place", "off", "rigid",
                                                                 "affine"};

  Finding finding = Finding::kUnchecked;
  Affine specimen_from_channel{};  ///< µm to µm: the best fit, which is used only if it has been aligned
  double shift_um = 0;             ///< of the tissue from its assumed place, as a root mean square
  double turn_degrees = 0;
  double agreement = 0;  ///< the share of the image that fits best just there
  /// The axes along which it would have to be reversed to fit. Such a channel is refused, so this is not
  /// stored.
  std::vector<int> reversed_axes{};

  std::string_view finding_name() const { return kFindingNames[static_cast<std::size_t>(finding)]; }
};

/// Where a channel is taken to lie until it is aligned: the two fields of view have one centre.
inline Affine assumed_specimen_from_channel(const Grid& specimen, const Grid& channel) {
  const Real3 to = specimen.centre_um(), from = channel.centre_um();
  return Affine::translation({to[0] - from[0], to[1] - from[1], to[2] - from[2]});
}

/// Neither is collective.
void write_channel_record(const ChannelRecord& record, const std::filesystem::path& file,
                          const Provenance& provenance);
ChannelRecord read_channel_record(const std::filesystem::path& file);

}  // namespace pellucid
