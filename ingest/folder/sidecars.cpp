#include "ingest/folder/sidecars.hpp"

#include "core/text/text.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/siblings.hpp"
#include "ingest/folder/terastitcher.hpp"
#include "ingest/raw/raw_planes.hpp"
#include "ingest/reader/json_file.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

fs::path mesospim_sidecar(const fs::path& stack) { return stack.string() + "_meta.txt"; }

void take_voxel_size(const fs::path& sidecar, const Real3& size, const Log& log, FoundVolume& volume) {
  const std::optional<Real3> stated = stated_voxel_size(size);
  if (!stated && std::ranges::max(size) > 0) {
    log.warn(
        "'{}' gives {} but not {}, so it gives no voxel size.", sidecar.string(),
        size[0] > 0 ? fmt::format("a z step of {:g} µm", size[0]) : fmt::format("pixels of {:g} µm", size[1]),
        size[0] > 0 ? "the pixels' size" : "the z step");
  }
  if (!stated) return;
  log.info("The voxel size of {:g} x {:g} x {:g} µm (z, y, x) comes from '{}'.", size[0], size[1], size[2],
           sidecar.string());
  volume.info.voxel_size_um = stated;
  volume.files.push_back(sidecar);
}

/// The keys vary between versions, and their micro sign with the encoding.
void note_smartspim_value(std::string_view key, std::string_view value, Real3& size) {
  const std::string name = to_lower(key);
  const double number = std::abs(parse_number(value).value_or(0));
  if (!(number > 0)) return;
  if (name.ends_with("m/pix") || name == "um_per_pix") size[1] = size[2] = number;
  if (name == "z_step_um" || name.starts_with("z step")) size[0] = number;
}

Real3 smartspim_voxel_size(const fs::path& sidecar) {
  Real3 size{};
  if (to_lower(sidecar.extension().string()) == ".json") {
    const Json json = Json::parse(read_header_file(sidecar), nullptr, false);
    for (const char* section : {"sample_metadata", "session_config"}) {
      if (!json.contains(section)) continue;
      for (const auto& [key, value] : json[section].items()) {
        if (value.is_primitive())
          note_smartspim_value(key, value.is_string() ? value.get<std::string>() : value.dump(), size);
      }
    }
    return size;
  }
  // A line of names and a line of values, separated by tabs.
  const std::string text = read_header_file(sidecar);
  const std::vector<std::string_view> lines = split_text(text, "\n");
  if (lines.size() < 2) return size;
  const std::vector<std::string_view> keys = split_text(lines[0], "\t");
  const std::vector<std::string_view> values = split_text(lines[1], "\t");
  for (std::size_t i = 0; keys.size() == values.size() && i < keys.size(); ++i) {
    note_smartspim_value(keys[i], values[i], size);
  }
  return size;
}

/// The microscope's voxel size is not that of a copy at a lower resolution.
bool is_smaller_copy(const fs::path& folder) {
  if (is_named_as_derived(folder.filename())) return true;
  const std::optional<Index3> shape = terastitcher_shape(folder);
  return shape && std::ranges::any_of(list_folder(folder.parent_path()), [&](const fs::path& sibling) {
           return terastitcher_shape(sibling).value_or(Index3{})[1] > (*shape)[1];
         });
}

}  // namespace

HeaderFields mesospim_fields(const fs::path& sidecar) {
  std::string text = read_header_file(sidecar);
  std::erase(text, '[');
  return {text, ']'};
}

void apply_mesospim_sidecar(const fs::path& stack, const Log& log, FoundVolume& volume) {
  const fs::path sidecar = mesospim_sidecar(stack);
  if (std::error_code ignored; !fs::exists(sidecar, ignored)) return;
  const HeaderFields fields = mesospim_fields(sidecar);
  const Index planes = parse_integer(fields["z_planes"]).value_or(0);
  if (planes > volume.info.shape[0]) {
    log.warn("'{}' has {} planes, but '{}' says that {} were to be taken. Check that the stack is complete.",
             stack.string(), volume.info.shape[0], sidecar.filename().string(), planes);
  }
  // A stack that states its own size may have been resampled since.
  if (volume.info.voxel_size_um) return;
  const double pixel = parse_number(fields["pixelsize in um"]).value_or(0);
  // Frames are turned by a right angle, unless another program has turned them back.
  const auto [short_side, long_side] = std::minmax(volume.info.shape[1], volume.info.shape[2]);
  const auto [short_sensor, long_sensor] = std::minmax(
      {parse_integer(fields["x_pixels"]).value_or(0), parse_integer(fields["y_pixels"]).value_or(0)});
  if (pixel > 0 && (short_side < short_sensor || long_side < long_sensor)) {
    const Index bin = long_sensor / long_side;
    const bool binned = bin > 1 && long_sensor / bin == long_side && short_sensor / bin == short_side;
    log.warn("'{}' has frames of {} x {} pixels, but '{}' is for a sensor of {} x {}. {}", stack.string(),
             long_side, short_side, sidecar.filename().string(), long_sensor, short_sensor,
             binned
                 ? fmt::format(
                       "Its pixel size is not used: give the voxel size, with pixels of {:g} µm if they were "
                       "binned and of {:g} µm if the frames were cropped.",
                       pixel * static_cast<double>(bin), pixel)
                 : "They are taken to be cropped. If they were binned or resampled, give the voxel size.");
    if (binned) return volume.files.push_back(sidecar);
  }
  take_voxel_size(sidecar, {std::abs(parse_number(fields["z_stepsize"]).value_or(0)), pixel, pixel}, log,
                  volume);
}

void apply_smartspim_sidecar(const fs::path& folder, const Log& log, FoundVolume& volume) {
  std::vector<fs::path> places{folder};
  fs::path above = (fs::current_path() / folder / "").lexically_normal().parent_path();
  for (int level = 0; level < 4 && !is_smaller_copy(above); ++level, above = above.parent_path()) {
    if (above.filename().string().starts_with("Ex_")) places.push_back(above.parent_path());
  }
  for (const fs::path& place : places) {
    for (const fs::path& file : list_folder(place)) {
      const std::string name = to_lower(file.filename().string());
      if (volume.info.voxel_size_um || !name.starts_with("metadata")) continue;
      if (!name.ends_with(".json") && name != "metadata.txt") continue;
      try {
        take_voxel_size(file, smartspim_voxel_size(file), log, volume);
      } catch (const InputError& error) {
        log.warn("No voxel size is taken from this file: {}", error.what());
      }
    }
  }
}

FoundVolume read_mesospim_raw(const fs::path& file, const ReadOptions& options) {
  const fs::path sidecar = mesospim_sidecar(file);
  const HeaderFields fields = fs::exists(sidecar) ? mesospim_fields(sidecar) : HeaderFields("", ']');
  // mesoSPIM turns each frame by a right angle, so the camera's x runs down the rows.
  const Index height = parse_integer(fields["x_pixels"]).value_or(0);
  const Index width = parse_integer(fields["y_pixels"]).value_or(0);
  if (height < 1 || width < 1) {
    throw InputError(
        "'{}' has no header, and no '{}' with [x_pixels] and [y_pixels] lies beside it. Put "
        "mesoSPIM's file there, or describe the data in a NRRD header (.nhdr).",
        file.string(), sidecar.filename().string());
  }
  check_shape({1, height, width}, sidecar);
  RawLayout layout{file};
  layout.format = SampleFormat::of(VoxelType::kUint16);
  const Index plane = layout.format.bytes(height * width);
  const Index bytes = InputFile(file).size();
  layout.shape = {parse_integer(fields["z_planes"]).value_or(ceil_div(bytes, plane)), height, width};
  FoundVolume volume = open_raw_planes(layout);
  if (bytes != layout.shape[0] * plane) throw_damaged(file, "it is larger than the size in its _meta.txt");
  volume.format = "mesoSPIM raw";
  options.choose_channel(volume.channels, file);
  volume.files.push_back(sidecar);
  apply_mesospim_sidecar(file, options.log, volume);
  return volume;
}

}  // namespace pellucid
