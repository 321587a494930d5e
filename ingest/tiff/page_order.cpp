#include "ingest/tiff/page_order.hpp"

#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/reader/json_file.hpp"

namespace pellucid {
namespace {

Index checked_count(Index count, const std::filesystem::path& file) {
  if (count < 1 || count > limits::kPages) {
    throw_damaged(file, fmt::format("its description counts {} planes, but the limit is 1 to {}", count,
                                    limits::kPages));
  }
  return count;
}

bool is_imagej(const TiffContents& contents) {
  return contents.description.starts_with("ImageJ=") || contents.description.starts_with("SCIFIO=");
}

PageOrder imagej_order(const TiffContents& contents, const Log& log) {
  const std::filesystem::path& file = contents.pages[0].file;
  const HeaderFields fields(contents.description, '=');
  const auto count = [&](const std::string& key) {
    return checked_count(parse_integer(fields[key]).value_or(1), file);
  };
  if (count("frames") > 1) refuse_time_series(file, count("frames"));

  PageOrder order{"ImageJ TIFF"};
  order.channels =
      contents.pages[0].samples > 1 && count("images") == count("slices") ? 1 : count("channels");
  const Index images =
      std::max({count("images"), order.channels * count("slices"), std::ssize(contents.pages)});
  if (images % order.channels != 0) {
    throw_damaged(file, fmt::format("its {} pages do not divide into {} channels", images, order.channels));
  }
  order.depth = images / order.channels;
  if (channels_are_planes(order.depth, order.channels, file, log)) std::swap(order.depth, order.channels);
  return order;
}

/// Such as {"shape": [40, 2, 512, 512], "axes": "ZCYX"}.
PageOrder tifffile_order(const TiffContents& contents, const Json& json) {
  const ImagePlane& first = contents.pages[0];
  std::vector<Index> shape;
  for (const Json& size : json["shape"]) shape.push_back(size.is_number_integer() ? size.get<Index>() : 0);
  std::string axes =
      json.contains("axes") && json["axes"].is_string() ? to_lower(json["axes"].get<std::string>()) : "";
  if (axes.size() != shape.size()) axes.assign(shape.size(), '?');

  // The last axes are those of a page. If they are not, the description was copied from another image.
  PageOrder plain{"TIFF", std::ssize(contents.pages)};
  Index within_page = first.height * first.width * first.samples;
  for (; within_page > 1; shape.pop_back()) {
    if (shape.empty() || shape.back() < 1 || within_page % shape.back() != 0) return plain;
    within_page /= shape.back();
  }
  PageOrder order;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (checked_count(shape[axis], first.file) == 1) continue;
    if (axes[axis] == 't') refuse_time_series(first.file, shape[axis]);
    Index& count = axes[axis] == 'c' ? order.channels : order.depth;
    if (count > 1) {
      throw InputError(
          "'{}' has more than three axes and does not say which is z, time or the channel. Save it "
          "with its axes named, such as \"ZCYX\", or one volume on its own.",
          first.file.string());
    }
    count = shape[axis];
    order.channels_alternate = axes[axis] == 'c';
  }
  // A stack that was written piece by piece describes only its first piece.
  if (order.pages() >= plain.depth) return order;
  if (order.channels == 1) return plain;
  if (!order.channels_alternate || plain.depth % order.channels != 0) {
    throw InputError("'{}' holds several images with channels. Save one on its own.", first.file.string());
  }
  order.depth = plain.depth / order.channels;
  return order;
}

}  // namespace

bool channels_are_planes(Index depth, Index channels, const std::filesystem::path& file, const Log& log) {
  constexpr Index kMostImageJChannels = 7;
  if (depth > 1 || channels <= kMostImageJChannels) return false;
  log.warn("'{}' calls its {} pages channels of one plane. Reading them as planes.", file.string(), channels);
  return true;
}

PageOrder page_order(const TiffContents& contents, const Log& log) {
  if (is_imagej(contents)) return imagej_order(contents, log);
  if (contents.description.starts_with('{')) {
    const Json json = Json::parse(contents.description, nullptr, false);
    if (json.contains("shape") && json["shape"].is_array()) return tifffile_order(contents, json);
  }
  return {"TIFF", std::ssize(contents.pages)};
}

std::optional<Real3> imagej_voxel_size(const TiffContents& contents) {
  if (!is_imagej(contents)) return std::nullopt;
  const HeaderFields fields(contents.description, '=');
  const auto unit = [&](const std::string& key) {
    return micrometres_per(fields[fields[key].empty() ? "unit" : key]);
  };
  const bool is_stack = std::ssize(contents.pages) > parse_integer(fields["channels"]).value_or(1);
  const double step = std::abs(parse_number(fields["spacing"]).value_or(is_stack ? 1 : 0));
  return stated_voxel_size(
      {step * unit("zunit"), unit("yunit") / contents.resolution[0], unit("unit") / contents.resolution[1]});
}

}  // namespace pellucid
