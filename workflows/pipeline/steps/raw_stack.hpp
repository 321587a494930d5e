#pragma once

#include "detect/blocks/binned_image.hpp"
#include "detect/segments/scribbles.hpp"
#include "ingest/lent_array.hpp"

/// The user's own files and arrays, read in boxes without the store.
namespace pellucid {

struct RawStack {
  VolumeRequest request;
  std::optional<LentArray> array{};  ///< in place of the request's path
};

/// Its voxel size is zero if nothing states it.
detect::BoxSource source_of_volume(const OpenedVolume& volume);
/// The same. Adds the files that it reads to `files`.
detect::BoxSource open_stack(const RawStack& stack, const Log& log,
                             std::vector<std::filesystem::path>& files);

/// Whether scribbles are a CSV file, and no volume.
bool is_stroke_list(const std::filesystem::path& scribbles);
/// From labels of the stack's shape, or from a CSV file of z, y, x and label. Throws InputError unless they
/// can train a classifier.
detect::Scribbles read_scribbles(const RawStack& scribbles, const Index3& stack_shape, const Log& log);

}  // namespace pellucid
