#include "ingest/reader/image_plane.hpp"

#include <map>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

std::string describe(const ImagePlane& plane) {
  return fmt::format("{} rows x {} columns of {}{}", plane.height, plane.width, voxel_type_name(plane.type),
                     plane.samples > 1 ? fmt::format(" in {} colours", plane.samples) : "");
}

/// The odd plane may be the first, so the majority sets the expectation.
void require_alike(const std::vector<ImagePlane>& planes) {
  std::map<std::string, Index> counts;
  for (const ImagePlane& plane : planes) ++counts[describe(plane)];
  if (counts.size() == 1) return;
  std::string usual = describe(planes[0]);
  for (const auto& [description, count] : counts) {
    if (count > counts[usual]) usual = description;
  }
  const ImagePlane& odd =
      *std::ranges::find_if(planes, [&](const auto& plane) { return describe(plane) != usual; });
  const bool one_file = planes.front().file == planes.back().file;
  throw InputError(
      "The planes differ in size or type: {}'{}' has {}, but {} of the {} planes have {}. Remove or "
      "replace the planes that differ.",
      one_file ? fmt::format("page {} of ", odd.page + 1) : "", odd.file.string(), describe(odd),
      counts[usual], planes.size(), usual);
}

}  // namespace

FoundVolume stack_planes(std::vector<ImagePlane> planes, Index sample) {
  require_alike(planes);
  FoundVolume volume;
  volume.info = {{std::ssize(planes), planes[0].height, planes[0].width}, planes[0].type};
  check_shape(volume.info.shape, planes[0].file);
  for (const ImagePlane& plane : planes) {
    volume.bytes_per_open_plane = std::max(volume.bytes_per_open_plane, plane.memory);
    if (volume.files.empty() || volume.files.back() != plane.file) volume.files.push_back(plane.file);
  }
  // Many tiles' planes are held at once, so only what opens each is kept.
  std::vector<decltype(ImagePlane::open)> openers;
  openers.reserve(planes.size());
  for (ImagePlane& plane : planes) openers.push_back(std::move(plane.open));
  volume.open_plane = [openers = std::move(openers), sample](Index z) { return openers[z](sample); };
  return volume;
}

void refuse_changed(const std::filesystem::path& file) {
  throw InputError("'{}' changed while it was being read. Wait until it is complete, and run again.",
                   file.string());
}

}  // namespace pellucid
