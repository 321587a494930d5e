#include "ingest/tiff/tiff_contents.hpp"

#include "core/runtime/error.hpp"
#include "ingest/reader/limits.hpp"
#include "ingest/tiff/tiff_plane.hpp"

namespace pellucid {
namespace {

/// Keeps only the directory's offset, since the lists of strips of a whole stack can be large.
ImagePlane plane_of(const std::filesystem::path& file, const TiffPage& page, Index number, Index shift = 0) {
  // As text, since a path takes several times the memory, and a specimen's tiles have very many planes.
  const auto open = [file = file.string(), shift, directory = page.directory, height = page.height,
                     width = page.width, type = page.format.voxel_type(),
                     samples = page.samples](Index sample) {
    TiffPage now = TiffFile(file, directory).page();
    if (now.height != height || now.width != width || now.format.voxel_type() != type ||
        now.samples != samples) {
      refuse_changed(file);
    }
    for (Extent& block : now.blocks) block.offset += shift;
    return open_tiff_plane(file, std::move(now), sample);
  };
  return {
      file, number, page.height, page.width, page.format.voxel_type(), page.samples, tiff_plane_memory(page),
      open};
}

TiffContents scan_pages(const std::filesystem::path& file, bool with_auxiliary) {
  TiffContents contents;
  TiffFile tiff(file);
  Index number = -1;
  do {
    ++number;
    if (tiff.is_auxiliary() && !with_auxiliary) continue;
    if (contents.pages.empty()) {
      contents.description = tiff.description();
      contents.resolution = tiff.resolution();
    }
    contents.pages.push_back(plane_of(file, tiff.page(), number));
  } while (tiff.next_directory());
  return contents;
}

}  // namespace

TiffContents scan_tiff(const std::filesystem::path& file) {
  TiffContents contents = scan_pages(file, false);
  // Planes cut from a pyramid may all still be marked as reduced.
  return contents.pages.empty() ? scan_pages(file, true) : contents;
}

std::vector<ImagePlane> contiguous_pages(const std::filesystem::path& file, Index count) {
  const TiffPage page = TiffFile(file).page();
  const Index start = page.blocks[0].offset;
  Index bytes = 0;
  bool contiguous = page.codec == Codec::kNone && !page.tiled;
  for (const Extent& strip : page.blocks) {
    contiguous = contiguous && strip.offset == start + bytes;
    bytes += strip.bytes;
  }
  const Index present = contiguous ? (InputFile(file).size() - start) / bytes : 1;
  if (present < count) {
    throw_damaged(
        file, fmt::format("it is truncated, and holds {} of the {} planes that it promises", present, count));
  }
  if (count > limits::kPages)
    throw_damaged(file, fmt::format("it exceeds the limit of {} pages", limits::kPages));
  std::vector<ImagePlane> planes(count);
  for (Index i = 0; i < count; ++i) planes[i] = plane_of(file, page, i, i * bytes);
  return planes;
}

}  // namespace pellucid
