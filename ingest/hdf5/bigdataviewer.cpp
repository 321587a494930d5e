#include "ingest/hdf5/bigdataviewer.hpp"

#include <set>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/siblings.hpp"
#include "ingest/hdf5/hdf5_volume.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The root's groups that are named by the letter and a number.
std::vector<std::string> numbered_groups(const ForeignHdf5& hdf5, char letter) {
  std::vector<std::string> groups = hdf5.children("/");
  std::erase_if(groups, [&](const std::string& name) {
    return !name.starts_with(letter) || !parse_integer(name.substr(1));
  });
  std::ranges::sort(groups, {}, [](const std::string& name) { return parse_integer(name.substr(1)); });
  return groups;
}

/// The XML's SequenceDescription; a null node if the file is not BigDataViewer's.
pugi::xml_node load_sequence(pugi::xml_document& document, const fs::path& xml) {
  const std::string text = read_header_file(xml);
  if (!document.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8)) return {};
  return document.child("SpimData").child("SequenceDescription");
}

pugi::xml_node view_setup(pugi::xml_node sequence, const std::string& group) {
  for (const pugi::xml_node setup : sequence.child("ViewSetups").children("ViewSetup")) {
    if (parse_integer(setup.child_value("id")) == parse_integer(group.substr(1))) return setup;
  }
  return {};
}

std::vector<std::string> names_of_setups(pugi::xml_node sequence, std::vector<std::string> groups) {
  for (std::string& group : groups) {
    const std::string_view name = trim(view_setup(sequence, group).child_value("name"));
    if (!name.empty()) group = name;
  }
  return groups;
}

Index choose_setup(pugi::xml_node sequence, const std::vector<std::string>& names, const fs::path& file,
                   const ReadOptions& options) {
  std::set<std::string> tiles;
  for (const pugi::xml_node setup : sequence.child("ViewSetups").children("ViewSetup"))
    tiles.insert(setup.child("attributes").child_value("tile"));
  if (tiles.size() > 1 && options.channel.empty()) {
    throw InputError(
        "'{}' holds {} unstitched tiles. {} For one tile alone, set the channel to its setup ({}).",
        file.string(), tiles.size(), kStitchCure, list_channels(names));
  }
  return options.choose_channel(names, file);
}

/// Picks one of a data set's setups, given its groups' names, such as "s00", and their own.
using SetupChooser = std::function<Index(const std::vector<std::string>& groups,
                                         const std::vector<std::string>& names, const fs::path& data)>;

SetupChooser chosen_by(pugi::xml_node sequence, const ReadOptions& options) {
  return [sequence, options](const auto& /*groups*/, const auto& names, const fs::path& data) {
    return choose_setup(sequence, names, data, options);
  };
}

/// For a data set that keeps each setup in a folder. `read` is given the setup's id.
FoundVolume read_folder_setups(const fs::path& root, pugi::xml_node sequence, const SetupChooser& choose,
                               const std::function<FoundVolume(const std::string&)>& read) {
  std::vector<std::string> groups;
  for (const pugi::xml_node setup : sequence.child("ViewSetups").children("ViewSetup"))
    groups.push_back(fmt::format("s{}", trim(setup.child_value("id"))));
  if (groups.empty()) throw_damaged(root, "its XML lists no setups");
  const std::vector<std::string> channels = names_of_setups(sequence, groups);
  const Index channel = choose(groups, channels, root);
  FoundVolume volume = read(groups[channel].substr(1));
  volume.channels = channels;
  volume.channel = channel;
  volume.info.voxel_size_um = voxel_size_of_setup(view_setup(sequence, groups[channel]));
  return volume;
}

FoundVolume read_n5_setup(const fs::path& root, const Log& log, const std::string& setup) {
  std::vector<fs::path> times = list_folder(root / ("setup" + setup));
  std::erase_if(times,
                [](const fs::path& entry) { return !entry.filename().string().starts_with("timepoint"); });
  if (times.empty()) throw_damaged(root, "a setup has no time point");
  if (times.size() > 1) refuse_time_series(root, std::ssize(times));
  FoundVolume volume = read_n5(times[0] / "s0", {"", log});
  volume.format = "BigDataViewer N5";
  return volume;
}

FoundVolume read_zarr_setup(const fs::path& root, pugi::xml_node loader, const Log& log,
                            const std::string& setup) {
  std::vector<pugi::xml_node> times;
  for (const pugi::xml_node group : loader.child("zgroups").children("zgroup")) {
    if (parse_integer(group.attribute("setup").value()) == parse_integer(setup)) times.push_back(group);
  }
  if (times.empty()) throw_damaged(root, "a setup has no time point");
  if (times.size() > 1) refuse_time_series(root, std::ssize(times));
  // The path is an attribute or, in earlier versions, an element. The indices, so spelt, start with the
  // channel.
  const pugi::xml_attribute path = times[0].attribute("path");
  std::string indices = times[0].attribute("indicies").value();
  std::erase_if(indices, [](char letter) { return letter == '[' || letter == ']' || letter == ','; });
  const std::vector<double> channel_and_time = parse_numbers(indices);
  FoundVolume volume = read_ome_zarr(
      root / fs::path(trim(path.empty() ? times[0].child_value("path") : path.value())).relative_path(),
      {channel_and_time.empty() ? "" : fmt::format("{}", channel_and_time[0]), log});
  volume.format = "BigDataViewer OME-Zarr";
  return volume;
}

FoundVolume read_setups(const fs::path& file, pugi::xml_node sequence, const SetupChooser& choose) {
  const ForeignHdf5 hdf5(file);
  if (!is_bigdataviewer(hdf5)) throw_damaged(file, "it lacks BigDataViewer's groups");
  const std::vector<std::string> times = numbered_groups(hdf5, 't');
  if (times.size() > 1) refuse_time_series(file, std::ssize(times));
  const std::vector<std::string> groups = numbered_groups(hdf5, 's');
  const std::vector<std::string> channels = names_of_setups(sequence, groups);
  const Index channel = choose(groups, channels, file);
  const std::string& group = groups[channel];

  FoundVolume volume = open_hdf5_dataset(hdf5, file, fmt::format("{}/{}/0/cells", times[0], group));
  volume.format = "BigDataViewer";
  volume.channels = channels;
  volume.channel = channel;
  // Unless it is told otherwise, BigDataViewer keeps unsigned bits in signed datasets.
  const std::string stated_type = hdf5.text_attribute(group, "dataType").value_or("uint16");
  if (volume.info.type == VoxelType::kInt16 && stated_type == "uint16") volume.info.type = VoxelType::kUint16;

  volume.info.voxel_size_um = voxel_size_of_setup(view_setup(sequence, group));
  // Pellucid's own files carry their geometry.
  const std::vector<double> own_size = hdf5.number_attribute(group, "voxel_size_um");
  if (own_size.size() == 3)
    volume.info.voxel_size_um = stated_voxel_size({own_size[0], own_size[1], own_size[2]});
  if (const auto code = hdf5.text_attribute(group, "orientation"))
    volume.info.orientation = Orientation(*code);
  return volume;
}

FoundVolume read_data_set(const fs::path& xml, pugi::xml_node sequence, const SetupChooser& choose,
                          const Log& log) {
  const pugi::xml_node loader = sequence.child("ImageLoader");
  const auto data = [&](const char* format) {
    const std::string_view name = trim(loader.child_value(format));
    return name.empty() ? fs::path() : xml.parent_path() / name;
  };
  if (const fs::path n5 = data("n5"); !n5.empty())
    return read_folder_setups(n5, sequence, choose, std::bind_front(read_n5_setup, n5, log));
  if (const fs::path zarr = data("zarr"); !zarr.empty())
    return read_folder_setups(zarr, sequence, choose, std::bind_front(read_zarr_setup, zarr, loader, log));
  if (const fs::path hdf5 = data("hdf5"); !hdf5.empty()) return read_setups(hdf5, sequence, choose);
  throw InputError(
      "'{}' is not the XML of a BigDataViewer data set in HDF5, N5 or OME-Zarr. Give the image's own file.",
      xml.string());
}

}  // namespace

std::optional<Real3> voxel_size_of_setup(pugi::xml_node setup) {
  const pugi::xml_node voxel = setup.child("voxelSize");
  const std::vector<double> size = parse_numbers(voxel.child_value("size"));
  const double unit = micrometres_per(voxel.child_value("unit"));
  return size.size() == 3 ? stated_voxel_size({unit * size[2], unit * size[1], unit * size[0]})
                          : std::nullopt;
}

bool is_bigdataviewer(const ForeignHdf5& hdf5) {
  const std::vector<std::string> setups = numbered_groups(hdf5, 's');
  return !setups.empty() && !numbered_groups(hdf5, 't').empty() && hdf5.has(setups[0] + "/resolutions");
}

FoundVolume read_bigdataviewer(const fs::path& file, const ReadOptions& options) {
  const fs::path xml = fs::path(file).replace_extension(".xml");
  if (!fs::exists(xml)) return read_setups(file, {}, chosen_by({}, options));
  pugi::xml_document document;
  const pugi::xml_node sequence = load_sequence(document, xml);
  FoundVolume volume = read_setups(file, sequence, chosen_by(sequence, options));
  volume.files.push_back(xml);
  return volume;
}

FoundVolume read_bigdataviewer_setup(const fs::path& file, pugi::xml_node sequence, const std::string& id) {
  const auto by_id = [&](const std::vector<std::string>& groups, const auto& /*names*/,
                         const fs::path& data) {
    const auto found = std::ranges::find(
        groups, parse_integer(id), [](const std::string& group) { return parse_integer(group.substr(1)); });
    if (found == groups.end())
      throw_damaged(data, fmt::format("it is missing the setup {} that its XML lists", id));
    return found - groups.begin();
  };
  return read_data_set(file, sequence, by_id, Log::silent());
}

FoundVolume read_bigdataviewer_xml(const fs::path& file, const ReadOptions& options) {
  pugi::xml_document document;
  const pugi::xml_node sequence = load_sequence(document, file);
  FoundVolume volume = read_data_set(file, sequence, chosen_by(sequence, options), options.log);
  if (volume.info.voxel_size_um == Real3{1, 1, 1}) {
    options.log.warn(
        "'{}' states voxels of 1 µm, which BigStitcher also writes where it does not know their size. "
        "If that is wrong, give the voxel size.",
        file.string());
  }
  volume.files.push_back(file);
  return volume;
}

}  // namespace pellucid
