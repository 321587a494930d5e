#include "ingest/hdf5/hdf5_volume.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The dataset's axes that are z, y and x; z is -1 for a single plane.
using SpaceAxes = std::array<Index, 3>;

class DatasetPlane final : public PlaneStream {
 public:
  DatasetPlane(ForeignDataset dataset, const SpaceAxes& axes, std::vector<Index> first, Index z, Index width)
      : dataset_(std::move(dataset)),
        row_axis_(axes[1]),
        begin_(std::move(first)),
        count_(dataset_.shape().size(), 1) {
    if (axes[0] >= 0) begin_[axes[0]] = z;
    count_[axes[2]] = width;
  }

  void read(Range rows, std::span<std::byte> values) override {
    begin_[row_axis_] = rows.begin;
    count_[row_axis_] = rows.size();
    dataset_.read(begin_, count_, values);
  }

 private:
  ForeignDataset dataset_;
  Index row_axis_;
  std::vector<Index> begin_;
  std::vector<Index> count_;
};

SpaceAxes space_axes(const std::vector<Index>& shape, const fs::path& file, const std::string& dataset) {
  std::vector<Index> axes;
  Index surplus = std::ssize(shape) - 3;
  for (Index axis = 0; axis < std::ssize(shape); ++axis) {
    if (shape[axis] != 1 || surplus-- <= 0) axes.push_back(axis);
  }
  if (axes.size() == 2) return {-1, axes[0], axes[1]};
  if (axes.size() == 3) return {axes[0], axes[1], axes[2]};
  throw InputError(
      "The dataset '{}' of '{}' has {} axes, but z, y and x are needed. If one is time or the channel, "
      "save one volume as a dataset of its own.",
      dataset, file.string(), axes.size());
}

/// `first` is its first voxel's place on all of the dataset's axes.
FoundVolume volume_in(const ForeignDataset& data, const SpaceAxes& axes, const std::vector<Index>& first,
                      const Index3& shape, const fs::path& file) {
  FoundVolume volume;
  volume.info = {shape, data.type()};
  check_shape(shape, file);
  volume.files = {file};
  volume.bytes_per_open_plane = ceil_div(data.cache_bytes(), kSlabPlanes);
  volume.open_plane = [data, axes, first, width = shape[2]](Index z) {
    return std::make_unique<DatasetPlane>(data, axes, first, z, width);
  };
  return volume;
}

/// A letter for each axis, as ilastik states them; or nothing.
std::string axis_letters(const ForeignHdf5& hdf5, const std::string& dataset) {
  const auto tags =
      nlohmann::json::parse(hdf5.text_attribute(dataset, "axistags").value_or(""), nullptr, false);
  std::string letters;
  if (!tags.contains("axes")) return letters;
  for (const nlohmann::json& axis : tags["axes"]) {
    if (axis.contains("key") && axis["key"].is_string()) letters += axis["key"].get<std::string>();
  }
  return letters;
}

/// One channel of a volume that says which of its axes is theirs, such as ilastik's probabilities of several
/// classes. Nothing for any other dataset.
std::optional<FoundVolume> read_tagged_channel(const ForeignHdf5& hdf5, const fs::path& file,
                                               const std::string& dataset, const ReadOptions& options) {
  const ForeignDataset data = hdf5.open(dataset);
  const std::vector<Index>& sizes = data.shape();
  if (std::ranges::count_if(sizes, [](Index size) { return size > 1; }) <= 3) return std::nullopt;
  const std::string letters = axis_letters(hdf5, dataset);
  const auto axis = [&](char letter) { return static_cast<Index>(letters.find(letter)); };
  const SpaceAxes axes{axis('z'), axis('y'), axis('x')};
  if (letters.size() != sizes.size() || axis('c') < 0 || std::ranges::min(axes) < 0) return std::nullopt;
  if (axis('t') >= 0 && sizes[axis('t')] > 1) refuse_time_series(file, sizes[axis('t')]);
  if (axes[1] > axes[2])
    throw InputError("The dataset '{}' of '{}' has its axes in the order {}. Export it as zyxc.", dataset,
                     file.string(), letters);
  const std::vector<std::string> channels = numbered_channels(sizes[axis('c')], file);
  std::vector<Index> first(sizes.size());
  const Index channel = first[axis('c')] = options.require_channel(channels, file);
  FoundVolume volume = volume_in(data, axes, first, {sizes[axes[0]], sizes[axes[1]], sizes[axes[2]]}, file);
  volume.channels = channels;
  volume.channel = channel;
  return volume;
}

FoundVolume read_plain(const ForeignHdf5& hdf5, const fs::path& file, const std::string& name,
                       const ReadOptions& options) {
  std::vector<std::string> names{name};
  if (name.empty()) {
    names.clear();
    for (const ForeignHdf5::Entry& entry : hdf5.datasets()) {
      if (entry.shape.size() >= 3) names.push_back(entry.path);
    }
    std::ranges::sort(names, natural_less);
  }
  if (names.empty()) {
    throw InputError("'{}' has no dataset of numbers with three axes. Give a file with a volume.",
                     file.string());
  }
  const auto described = [&](FoundVolume volume, const std::string& dataset) {
    volume.format = "HDF5";
    // The convention of Fiji's HDF5 plugin and of ilastik.
    const std::vector<double> size = hdf5.number_attribute(dataset, "element_size_um");
    if (size.size() == 3) volume.info.voxel_size_um = stated_voxel_size({size[0], size[1], size[2]});
    return volume;
  };
  if (names.size() == 1) {
    if (const auto tagged = read_tagged_channel(hdf5, file, names[0], options))
      return described(*tagged, names[0]);
  }
  const Index channel = options.require_channel(names, file);
  FoundVolume volume = open_hdf5_dataset(hdf5, file, names[channel]);
  volume.channels = names;
  volume.channel = channel;
  return described(std::move(volume), names[channel]);
}

constexpr const char* kImarisLevel = "DataSet/ResolutionLevel 0";

FoundVolume read_imaris(const ForeignHdf5& hdf5, const fs::path& file, const ReadOptions& options) {
  const Index time_points = std::ssize(hdf5.children(kImarisLevel));
  if (time_points > 1) refuse_time_series(file, time_points);
  const std::string time_point = fmt::format("{}/TimePoint 0", kImarisLevel);
  const auto text = [&](const std::string& group, const std::string& name) {
    return hdf5.has(group) ? std::string(trim(hdf5.text_attribute(group, name).value_or(""))) : "";
  };
  std::vector<std::string> channels = numbered_channels(std::ssize(hdf5.children(time_point)), file);
  for (std::string& channel : channels) {
    const std::string name = text("DataSetInfo/Channel " + channel, "Name");
    if (!name.empty()) channel = name;
  }
  const Index channel = options.choose_channel(channels, file);
  const std::string group = fmt::format("{}/Channel {}", time_point, channel);

  // The dataset is padded to whole chunks, and the extent runs between the outer faces of the true image.
  const std::string image = "DataSetInfo/Image";
  const std::string unit = text(image, "Unit");
  Index3 shape{};
  Real3 size{}, step{}, first_centre{};
  for (int axis = 0; axis < 3; ++axis) {
    const std::string letter(1, "ZYX"[axis]);
    shape[axis] = parse_integer(text(group, "ImageSize" + letter))
                      .value_or(parse_integer(text(image, letter)).value_or(0));
    const auto extent = [&](const char* end) {
      return parse_number(text(image, fmt::format("Ext{}{}", end, 2 - axis))).value_or(NAN);
    };
    step[axis] = (extent("Max") - extent("Min")) * micrometres_per(unit) /
                 static_cast<double>(std::max<Index>(shape[axis], 1));
    size[axis] = std::abs(step[axis]);
    first_centre[axis] = extent("Min") * micrometres_per(unit) + step[axis] / 2;
  }
  FoundVolume volume = open_hdf5_dataset(hdf5, file, group + "/Data", shape);
  volume.format = "Imaris";
  volume.info.voxel_size_um = stated_voxel_size(size);
  if (volume.info.voxel_size_um) volume.info.imaris_um_from_index = Affine::scaling(step, first_centre);
  volume.channels = channels;
  volume.channel = channel;
  return volume;
}

}  // namespace

FoundVolume open_hdf5_dataset(const ForeignHdf5& hdf5, const fs::path& file, const std::string& dataset,
                              const std::optional<Index3>& shape) {
  const ForeignDataset data = hdf5.open(dataset);
  const SpaceAxes axes = space_axes(data.shape(), file, dataset);
  const Index3 stored{axes[0] < 0 ? 1 : data.shape()[axes[0]], data.shape()[axes[1]], data.shape()[axes[2]]};
  FoundVolume volume =
      volume_in(data, axes, std::vector<Index>(data.shape().size()), shape.value_or(stored), file);
  if (intersect(Box::of(stored), Box::of(volume.info.shape)).end != volume.info.shape) {
    throw_damaged(file, fmt::format("'{}' is smaller than the size that the file states", dataset));
  }
  return volume;
}

FoundVolume read_hdf5(const fs::path& file, const std::string& dataset, const ReadOptions& options) {
  const ForeignHdf5 hdf5(file);
  if (dataset.empty() && hdf5.has(kImarisLevel)) return read_imaris(hdf5, file, options);
  if (dataset.empty() && is_bigdataviewer(hdf5)) return read_bigdataviewer(file, options);
  return read_plain(hdf5, file, dataset, options);
}

}  // namespace pellucid
