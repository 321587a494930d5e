#pragma once

#include "core/ontology.hpp"

namespace pellucid {

/// An atlas's file is a pyramid file with these setups, each stored as it came, and a record.
namespace atlas_format {

inline constexpr int kTemplateSetup = 0;
inline constexpr int kAnnotationSetup = 1;
inline constexpr int kHemispheresSetup = 2;
/// Text: the AtlasRecord.
inline constexpr const char* kRecord = "record";

}  // namespace atlas_format

/// All of an atlas but its volumes. See Atlas.
struct AtlasRecord {
  std::string name;
  std::string citation;
  bool is_allen_mouse = false;
  bool has_hemispheres = false;
  std::vector<Structure> structures;               ///< in the order of an Ontology
  std::vector<std::array<Index, 2>> voxel_counts;  ///< for each structure: left, right
};

/// As JSON.
std::string to_text(const AtlasRecord& record);
AtlasRecord atlas_record_from_text(const std::string& text);

/// The side of a voxel: what a hemisphere volume states, and where that is zero, by the middle of ml. A voxel
/// on the very middle counts as left.
constexpr Hemisphere hemisphere_of(std::uint32_t stated, Index ml, Index ml_voxels) {
  if (stated != 0) return static_cast<Hemisphere>(stated);
  return 2 * ml < ml_voxels ? Hemisphere::kLeft : Hemisphere::kRight;
}

}  // namespace pellucid
