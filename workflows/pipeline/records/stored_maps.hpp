#pragma once

#include "export/volumes/output_volume.hpp"

namespace pellucid {

/// Floats that Pellucid wrote, in any of its formats.
struct StoredMap {
  Index3 shape;
  std::vector<float> values;
};

/// Throws InputError if it is no longer as it was written. A shape of zeros is any.
StoredMap read_stored_map(const std::filesystem::path& file, const Index3& shape);

/// The volume with this stem, whichever format it has.
std::optional<std::filesystem::path> find_stored_map(const std::filesystem::path& stem);

/// Whether a folder holds a comparison, of any release.
bool is_comparison(const std::filesystem::path& folder);

}  // namespace pellucid
