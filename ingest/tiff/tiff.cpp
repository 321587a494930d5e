#include <utility>

#include "core/runtime/error.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/sidecars.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiff/ome.hpp"
#include "ingest/tiff/page_order.hpp"

namespace pellucid {
namespace {

FoundVolume open_pages(TiffContents contents, const std::filesystem::path& file, const ReadOptions& options) {
  const PageOrder order = page_order(contents, options.log);
  if (contents.pages.size() == 1 && order.pages() > 1) contents.pages = contiguous_pages(file, order.pages());
  if (std::ssize(contents.pages) < order.pages()) {
    throw_damaged(file, fmt::format("it is truncated, and holds {} of the {} pages that it promises",
                                    contents.pages.size(), order.pages()));
  }
  const Index samples = contents.pages[0].samples;
  const std::vector<std::string> channels = numbered_channels(order.channels * samples, file);
  const Index channel = options.choose_channel(channels, file);
  std::vector<ImagePlane> planes(order.depth);
  for (Index z = 0; z < order.depth; ++z) planes[z] = contents.pages[order.page(z, channel / samples)];
  if (planes[0].samples != samples)
    throw_damaged(file, "its pages differ in size: in their samples per pixel");

  FoundVolume volume = stack_planes(std::move(planes), channel % samples);
  volume.format = order.format;
  volume.channels = channels;
  volume.channel = channel;
  volume.info.voxel_size_um = imagej_voxel_size(contents);
  return volume;
}

}  // namespace

FoundVolume read_tiff(const std::filesystem::path& file, const ReadOptions& options) {
  TiffContents contents = scan_tiff(file);
  const std::optional<OmeMetadata> ome = parse_ome(contents.description, file);
  const bool step_implied = !ome && HeaderFields(contents.description, '=')["spacing"].empty();
  const bool pixel_implied = !ome && contents.resolution == std::array{1.0, 1.0};
  FoundVolume volume =
      ome ? open_ome(*ome, contents, options) : open_pages(std::move(contents), file, options);
  // ImageJ's header reads as one unit wherever no size was ever set, so a sidecar knows better.
  std::optional<Real3> implied;
  if (step_implied || pixel_implied) implied = std::exchange(volume.info.voxel_size_um, std::nullopt);
  apply_mesospim_sidecar(file, options.log, volume);
  if (implied && !volume.info.voxel_size_um) {
    const Real3& size = *(volume.info.voxel_size_um = implied);
    if (size[0] != size[2]) {
      options.log.warn(
          "'{}' gives no {}. ImageJ takes that for {:g} µm, and so does Pellucid: set the voxel size if it "
          "is wrong.",
          file.string(), step_implied ? "z step" : "pixel size", size[step_implied ? 0 : 2]);
    }
  }
  return volume;
}

}  // namespace pellucid
