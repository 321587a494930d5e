#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"

namespace pellucid {

/// Writes the phantom as a microscope's tiles, with tiles.yaml and true_tiles.csv. Not collective.
void write_tiled_files(const std::filesystem::path& folder, Context context);

/// What stitching has found, beside the truth.
std::string compare_tiles(const std::filesystem::path& folder, const std::filesystem::path& mosaic,
                          const std::filesystem::path& light);

}  // namespace pellucid
