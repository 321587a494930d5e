#include "ingest/tiff/ome.hpp"

#include <map>

#include "core/runtime/error.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiff/page_order.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Finds the pages of one channel, opening only the files that it needs.
class PlaneFinder {
 public:
  PlaneFinder(const OmeImage& image, const TiffContents& known) : image_(image) {
    if (!known.pages.empty()) files_[known.pages[0].file] = known.pages;
  }

  std::vector<ImagePlane> find(Index channel, const fs::path& xml_file) {
    const Index depth = image_.shape[0];
    const Index channels = std::ssize(image_.channels) / image_.samples;
    const auto position = [&](Index z, Index c) {
      return image_.channels_alternate ? z * channels + c : c * depth + z;
    };
    const Index stride = image_.channels_alternate ? channels : 1;
    std::map<Index, ImagePlane> found;
    std::vector<std::string> absent;
    for (const OmeImage::Run& run : image_.runs) {
      const Index start = position(run.z, run.channel);
      const Index first_z = ceil_div(std::max<Index>(start - position(0, channel), 0), stride);
      if (first_z >= depth || (run.count && position(first_z, channel) >= start + *run.count)) continue;
      if (std::error_code ignored; !fs::exists(run.file, ignored)) {
        absent.push_back(run.file.filename().string());
        continue;
      }
      const std::vector<ImagePlane>& pages = pages_of(run.file);
      const Index count = std::min(run.count.value_or(std::ssize(pages)), std::ssize(pages) - run.page);
      for (Index z = first_z; z < depth && position(z, channel) < start + count; ++z) {
        found[z] = pages[run.page + position(z, channel) - start];
      }
    }
    std::vector<ImagePlane> planes;
    for (auto& [z, plane] : found) {
      if (z == std::ssize(planes)) planes.push_back(std::move(plane));
    }
    if (std::ssize(planes) == depth) return planes;
    throw InputError(
        "The OME-XML of '{}' promises {} planes, but {} are missing, the first at z = {}.{} Copy the "
        "whole data set into one folder, under its original names.",
        xml_file.string(), depth, depth - std::ssize(found), planes.size(),
        absent.empty() ? "" : fmt::format(" These files are missing: {}.", list_some(absent)));
  }

 private:
  const std::vector<ImagePlane>& pages_of(const fs::path& file) {
    if (!files_.contains(file)) files_[file] = scan_tiff(file).pages;
    return files_[file];
  }

  const OmeImage& image_;
  std::map<fs::path, std::vector<ImagePlane>> files_;
};

void relabel_channels_as_planes(OmeImage& image) {
  image.shape[0] = std::ssize(image.channels);
  image.channels = {"0"};
  for (OmeImage::Run& run : image.runs) std::swap(run.z, run.channel);
}

/// Whoever names one channel's file of a data set means that channel.
Index first_channel_in(const OmeImage& image, const TiffContents& known) {
  const auto own = std::ranges::find(image.runs, known.pages.empty() ? fs::path() : known.pages[0].file,
                                     &OmeImage::Run::file);
  const Index channel = own == image.runs.end() ? 0 : own->channel * image.samples;
  return channel < std::ssize(image.channels) ? channel : 0;
}

}  // namespace

FoundVolume open_ome(OmeMetadata metadata, const TiffContents& known, const ReadOptions& options) {
  if (metadata.images.empty()) {
    throw InputError(
        "'{}' is part of an OME-TIFF data set whose description, '{}', is missing. Copy the whole "
        "data set into one folder, or give the folder of the planes.",
        known.pages[0].file.string(), metadata.file.string());
  }
  // The channels of further images, such as other positions, follow those of the first.
  std::vector<std::string> names;
  std::vector<std::pair<const OmeImage*, Index>> choices;
  for (OmeImage& image : metadata.images) {
    if (image.samples == 1 &&
        channels_are_planes(image.shape[0], std::ssize(image.channels), metadata.file, options.log)) {
      relabel_channels_as_planes(image);
    }
    for (Index channel = 0; channel < std::ssize(image.channels); ++channel) {
      names.push_back((metadata.images.size() > 1 ? image.name + " " : "") + image.channels[channel]);
      choices.emplace_back(&image, channel);
    }
  }
  const Index choice =
      options.choose_channel(names, metadata.file, first_channel_in(metadata.images[0], known));
  const auto [image, channel] = choices[choice];
  if (image->time_points > 1) refuse_time_series(metadata.file, image->time_points);

  std::vector<ImagePlane> planes = PlaneFinder(*image, known).find(channel / image->samples, metadata.file);
  const ImagePlane first = planes[0];
  FoundVolume volume = stack_planes(std::move(planes), channel % image->samples);
  if (volume.info.shape != image->shape || first.samples != image->samples) {
    throw_damaged(first.file,
                  fmt::format("its pages have a size of {} x {} x {} (rows, columns, samples), but its "
                              "OME-XML says {} x {} x {}",
                              first.height, first.width, first.samples, image->shape[1], image->shape[2],
                              image->samples));
  }
  volume.format = "OME-TIFF";
  volume.info.voxel_size_um = image->voxel_size_um;
  volume.channels = names;
  volume.channel = choice;
  volume.files.push_back(metadata.file);
  return volume;
}

FoundVolume read_ome_companion(const fs::path& file, const ReadOptions& options) {
  const std::optional<OmeMetadata> metadata = parse_ome(read_header_file(file), file);
  if (!metadata || metadata->images.empty()) throw_damaged(file, "it describes no OME image");
  return open_ome(*metadata, {}, options);
}

}  // namespace pellucid
