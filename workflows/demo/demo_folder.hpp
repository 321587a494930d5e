#pragma once

#include "export/volumes/sources.hpp"
#include "workflows/demo/phantom.hpp"

/// What all the demos write.
namespace pellucid::demo_folder {

template <class T>
void write_image(const std::vector<T>& values, const Grid& grid, const Orientation& orientation,
                 const Destination& destination, const Context& context) {
  const VoxelType type = std::is_same_v<T, Label> ? VoxelType::kUint32 : VoxelType::kUint16;
  write_volume(held_volume(grid, orientation, type, std::as_bytes(std::span(values))), destination, context);
}

/// The start of a configuration. `more` are further keys of `specimen`.
std::string configuration(const Grid& specimen, const Grid& atlas, std::string_view more);

/// The first name is the configuration's, which marks the others as the demo's. So does another demo's for
/// the atlas, which they share.
void refuse_foreign_files(const std::filesystem::path& folder, std::vector<std::string> names);

void write_atlas(const phantom::Image& atlas, const std::filesystem::path& folder, const Context& context);

}  // namespace pellucid::demo_folder
