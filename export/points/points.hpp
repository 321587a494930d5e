#pragma once

#include <filesystem>

#include "export/registration.hpp"

namespace pellucid {

enum class Space { kSpecimen, kAtlas };
/// Of an SWC file in specimen space. The format does not say.
enum class SwcUnit { kVoxel, kMicrometre };

/// Maps a file of points, writing one row for each point. Logs how many lie where,
/// with a warning if many lie outside. Not collective: call it on one rank.
void map_points(const Registration& registration, const std::filesystem::path& input, Space to,
                const std::filesystem::path& output, const Context& context);

/// Throws InputError unless the file starts like a table of points in that space.
void check_points_file(const std::filesystem::path& file, Space space,
                       const std::optional<VolumeInfo>& stack = {});

}  // namespace pellucid
