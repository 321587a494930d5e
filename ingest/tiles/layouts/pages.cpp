// A tile that lies in several files.

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/plane_files.hpp"
#include "ingest/folder/plane_names.hpp"
#include "ingest/folder/png.hpp"
#include "ingest/raw/raw_planes.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/tiff/page_order.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

/// The rows and the columns as 32-bit numbers, and then 16-bit values, all in either byte order.
ImagePlane scan_raw_plane(const fs::path& file) {
  const InputFile input(file);
  std::array<std::uint32_t, 2> sizes{};
  input.read(0, std::as_writable_bytes(std::span(sizes)));
  RawLayout layout{.file = file, .offset = sizeof sizes, .format = SampleFormat::of(VoxelType::kUint16)};
  // No frame has 65,536 rows, so the order that gives the fewer is the right one.
  layout.format.big_endian = __builtin_bswap32(sizes[0]) < sizes[0];
  for (std::uint32_t& size : sizes) size = layout.format.big_endian ? __builtin_bswap32(size) : size;
  layout.shape = {1, sizes[0], sizes[1]};
  const FoundVolume plane = open_raw_planes(layout);
  if (input.size() != layout.offset + layout.format.bytes(voxel_count(layout.shape)))
    throw_damaged(file, "it is larger than the size in its header");
  return {.file = file,
          .height = layout.shape[1],
          .width = layout.shape[2],
          .type = VoxelType::kUint16,
          .open = [open = plane.open_plane](Index /*sample*/) { return open(0); }};
}

std::vector<ImagePlane> pages_in(const fs::path& file) {
  if (to_lower(file.extension().string()) == ".raw") return {scan_raw_plane(file)};
  if (is_png(InputFile(file).text({0, 4}))) return {scan_png(file)};
  return scan_tiff(file).pages;
}

}  // namespace

bool is_page_file(const fs::path& file) {
  const std::string ending = to_lower(file.extension().string());
  return ending == ".tif" || ending == ".tiff" || ending == ".btf" || ending == ".png" || ending == ".raw";
}

std::vector<fs::path> page_files_in(const fs::path& folder) {
  std::vector<fs::path> files = list_folder(folder);
  std::erase_if(files, std::not_fn(is_page_file));
  return files;
}

FoundVolume stack_pages(const std::vector<fs::path>& files) {
  std::vector<std::vector<ImagePlane>> pages(files.size());
  parallel_for(std::ssize(files), kHeaderThreads,
               [&](Index i, int /*thread*/) { pages[i] = pages_in(files[i]); });
  std::vector<ImagePlane> planes;
  for (std::vector<ImagePlane>& own : pages) std::ranges::move(own, std::back_inserter(planes));
  if (planes[0].samples > 1) {
    throw InputError("'{}' has {} colours, but grey tiles are needed. Save each channel by itself.",
                     files[0].string(), planes[0].samples);
  }
  return stack_planes(std::move(planes), 0);
}

FoundVolume stack_numbered(const std::vector<fs::path>& files, const Log& log) {
  const fs::path folder = files.at(0).parent_path();
  std::vector<std::string> names(files.size());
  std::ranges::transform(files, names.begin(), [](const fs::path& file) { return file.filename().string(); });
  const SortedNames sorted = sort_plane_names(names);
  if (sorted.series.size() != 1) {
    throw InputError("'{}' holds {} series of images, where one tile is expected. Move the others away.",
                     folder.string(), sorted.series.size());
  }
  if (!sorted.strays.empty())
    log.warn("Left out of '{}', as they are not named like the planes: {}.", folder.string(),
             list_some(sorted.strays));
  check_numbering(sorted.series[0], folder, Log::silent());
  std::vector<fs::path> in_order;
  for (const PlaneSeries::Member& member : sorted.series[0].members) in_order.push_back(folder / member.name);
  return stack_pages(in_order);
}

}  // namespace pellucid::tiles
