#pragma once

#include <filesystem>
#include <optional>

#include "core/geometry/orientation.hpp"

namespace pellucid {

/// Where an atlas's parts are, and what is known of them beyond their own headers.
struct AtlasFiles {
  std::filesystem::path template_file{};
  std::filesystem::path annotation_file{};
  std::filesystem::path ontology_file{};     ///< may be empty
  std::filesystem::path hemispheres_file{};  ///< may be empty
  std::filesystem::path metadata_file{};     ///< may be empty; it states all that follows
  std::optional<Real3> shape{};              ///< as stated, so perhaps not whole
  std::optional<Real3> voxel_size_um{};
  std::optional<Orientation> orientation{};
  std::string name{};
  std::string citation{};
};

}  // namespace pellucid
