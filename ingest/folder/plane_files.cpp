#include "ingest/folder/plane_files.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/png.hpp"
#include "ingest/tiff/ome.hpp"
#include "ingest/tiff/page_order.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

TiffContents scan_plane_file(const fs::path& file) {
  return is_png(InputFile(file).text({0, 4})) ? TiffContents{{scan_png(file)}, "", {}} : scan_tiff(file);
}

/// The planes that a file holds, as opposed to those that a description copied from a whole stack promises.
Index planes_in(const TiffContents& contents) {
  const ImagePlane& first = contents.pages[0];
  if (contents.pages.size() == 1) {
    const Index room = InputFile(first.file).size() / (first.height * first.width * voxel_bytes(first.type));
    const Index promised = room > 1 ? page_order(contents, Log::silent()).depth : 1;
    return promised <= room ? promised : 1;
  }
  const std::optional<OmeMetadata> ome = parse_ome(contents.description, first.file);
  const bool ome_channels = ome && ome->images.size() == 1 && ome->images[0].time_points == 1 &&
                            ome->images[0].channels.size() == contents.pages.size() &&
                            (ome->images[0].shape[0] == 1 || ome->images[0].channels_alternate);
  return ome_channels ? 1 : page_order(contents, Log::silent()).depth;
}

void require_one_plane(const TiffContents& contents) {
  if (const Index planes = planes_in(contents); planes > 1) {
    throw InputError(
        "'{}' holds {} planes, but one was expected of each file in the folder. If it is a whole stack, "
        "give that file as the path; if it is a stray, move it away.",
        contents.pages[0].file.string(), planes);
  }
}

/// Each file's pages. Reports the first bad file in the order of the planes, and names the others.
std::vector<std::vector<ImagePlane>> scan_all(const std::vector<fs::path>& files) {
  std::vector<std::vector<ImagePlane>> pages(files.size());
  std::vector<std::string> problems(files.size());
  parallel_for(std::ssize(files), kHeaderThreads, [&](Index z, int /*thread*/) {
    try {
      TiffContents contents = scan_plane_file(files[z]);
      require_one_plane(contents);
      pages[z] = std::move(contents.pages);
    } catch (const InputError& error) {
      problems[z] = error.what();
    }
  });
  std::string first;
  std::vector<std::string> others;
  for (std::size_t z = 0; z < files.size(); ++z) {
    if (problems[z].empty()) continue;
    if (first.empty()) {
      first = problems[z];
    } else {
      others.push_back(files[z].filename().string());
    }
  }
  if (first.empty()) return pages;
  throw InputError("{}{}", first,
                   others.empty() ? "" : fmt::format(" Also not usable: {}.", list_some(others)));
}

void apply_ome(const OmeMetadata& ome, bool chosen_by_glob, const Log& log, FoundVolume& volume) {
  if (ome.images.empty()) {
    log.warn("The planes refer to '{}' for their voxel size, but it is missing.", ome.file.string());
    return;
  }
  const OmeImage& image = ome.images[0];
  const Index3& shape = volume.info.shape;
  if (image.shape[1] != shape[1] || image.shape[2] != shape[2]) {
    log.warn("The OME-XML of '{}' describes planes of another size, so its voxel size is not used.",
             ome.file.string());
    return;
  }
  if (image.time_points > 1 && image.shape[0] != shape[0]) refuse_time_series(ome.file, image.time_points);
  if (image.shape[0] > shape[0]) {
    std::vector<std::string> absent;
    for (const OmeImage::Run& run : image.runs) {
      if (std::error_code ignored; !fs::exists(run.file, ignored))
        absent.push_back(run.file.filename().string());
    }
    const std::string shortfall = fmt::format(
        "The OME-XML of '{}' promises {} planes, but there are {}.{}", ome.file.string(), image.shape[0],
        shape[0], absent.empty() ? "" : fmt::format(" These files are missing: {}.", list_some(absent)));
    if (!chosen_by_glob) {
      throw InputError("{} Restore them, or read the rest by giving a glob such as '{}'.", shortfall,
                       (volume.files[0].parent_path() / "*").string() + volume.files[0].extension().string());
    }
    log.warn("{}", shortfall);
  }
  volume.info.voxel_size_um = image.voxel_size_um;
  volume.files.push_back(ome.file);
}

}  // namespace

Index3 shape_of_image_file(const fs::path& file) {
  const TiffContents contents = scan_plane_file(file);
  return {planes_in(contents), contents.pages[0].height, contents.pages[0].width};
}

FoundVolume stack_plane_files(const std::vector<fs::path>& files, bool chosen_by_glob,
                              const ReadOptions& options) {
  const std::vector<std::vector<ImagePlane>> pages = scan_all(files);
  const Index samples = pages[0][0].samples;
  const fs::path folder = files[0].parent_path();
  const std::vector<std::string> channels = numbered_channels(std::ssize(pages[0]) * samples, files[0]);
  const Index channel = options.choose_channel(channels, folder);
  std::vector<ImagePlane> planes;
  for (const std::vector<ImagePlane>& own : pages) {
    if (own.size() != pages[0].size()) {
      throw InputError("'{}' has {} channel(s), but '{}' has {}. Remove or replace the planes that differ.",
                       own[0].file.string(), own.size(), files[0].string(), pages[0].size());
    }
    planes.push_back(own[channel / samples]);
  }
  if (planes[0].samples != samples)
    throw_damaged(files[0], "its pages differ in size: in their samples per pixel");
  FoundVolume volume = stack_planes(std::move(planes), channel % samples);
  volume.format = is_png(InputFile(files[0]).text({0, 4})) ? "PNG planes" : "TIFF planes";
  volume.channels = channels;
  volume.channel = channel;

  const TiffContents first = scan_plane_file(files[0]);
  std::optional<OmeMetadata> ome;
  try {
    ome = parse_ome(first.description, files[0]);
  } catch (const InputError& error) {
    options.log.warn("The planes are read without their metadata: {}", error.what());
  }
  if (ome) {
    apply_ome(*ome, chosen_by_glob, options.log, volume);
  } else {
    volume.info.voxel_size_um = imagej_voxel_size(first);
  }
  return volume;
}

}  // namespace pellucid
