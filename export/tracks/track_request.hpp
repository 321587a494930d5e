#pragma once

#include "export/registration.hpp"

namespace pellucid::tracks {

/// Which end is the tip: the one that the anatomy suggests, or that of the first or the last click.
enum class Tip { kAuto, kFirst, kLast };
inline constexpr std::array<std::string_view, 3> kTipNames{"auto", "first", "last"};

/// Lengths are the probe's own, as in the living brain. Zero is not given.
struct TrackSettings {
  bool is_spline = false;
  Tip tip = Tip::kAuto;
  double length_um = 0;     ///< of the row of recording sites
  double sites_um = 0;      ///< from one to the next
  double tip_um = 0;        ///< from the tip to the first
  double inserted_um = 0;   ///< from the surface to the tip
  double tissue_scale = 0;  ///< a length in the specimen, over the same in the living brain
};

/// An entry of `tracks`. It has clicks, dye or both, in the space of `channel`.
struct TrackRequest {
  std::string name;
  TrackSettings settings;
  std::filesystem::path clicks{}, dye{};  ///< a table of points, and a mask in the store
  Channel channel{};
};

}  // namespace pellucid::tracks
