#include <cmath>
#include <utility>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/atlas/allen_grid.hpp"
#include "ingest/raw/nrrd_header.hpp"
#include "ingest/raw/raw_planes.hpp"
#include "ingest/raw/text_decoders.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Which of the file's axes are z, y, x and the channel; -1 for one that it lacks.
struct Axes {
  std::array<int, 3> space{-1, -1, -1};
  int channel = -1;
};

Axes find_axes(const NrrdHeader& header, const fs::path& file) {
  const std::vector<Index> sizes = header.sizes();
  const std::vector<std::optional<Real3>> directions = header.directions();
  const bool has_directions = !header["space directions"].empty();
  const std::vector<std::string_view> kinds = split_text(header["kinds"], " \t");
  Axes axes;
  int next = 2;
  for (int axis = 0; axis < std::ssize(sizes); ++axis) {
    const std::string kind = axis < std::ssize(kinds) ? to_lower(kinds[axis]) : "none";
    const bool unstated = kind == "none" || kind == "???";
    const bool spatial = kind == "domain" || kind == "space" || unstated;
    if (spatial && next >= 0 && (!has_directions || directions[axis])) {
      axes.space[next--] = axis;
    } else if (sizes[axis] == 1) {
      continue;
    } else if (kind == "time") {
      refuse_time_series(file, sizes[axis]);
    } else if (kind == "complex") {
      refuse_complex(file);
    } else if (spatial && !has_directions) {
      throw InputError(
          "'{}' has more than three axes and does not say which is time or the channel. Add a "
          "'kinds' field, or save one volume on its own.",
          file.string());
    } else if ((kind == "list" || kind.ends_with("color") || unstated) && axes.channel < 0) {
      axes.channel = axis;
    } else {
      refuse_vectors(file, sizes[axis]);
    }
  }
  if (axes.channel > axes.space[2] && axes.channel < std::ranges::max(axes.space)) header.reject("kinds");
  return axes;
}

Index after_lines(const InputFile& file, Index offset, Index lines) {
  while (lines > 0) {
    const std::string text = file.text({offset, 4096});
    if (text.empty())
      throw_damaged(file.path(), "it is truncated within the lines that its header says to skip");
    for (std::size_t i = 0; i < text.size() && lines > 0; ++i, ++offset) lines -= text[i] == '\n' ? 1 : 0;
  }
  return offset;
}

/// All of a layout that is the same for each data file.
RawLayout encoding_of(const NrrdHeader& header) {
  RawLayout layout;
  layout.format = header.sample_format();
  layout.skip = header.integer("byte skip");
  const std::string encoding = to_lower(header["encoding"]);
  const bool numbers = encoding == "ascii" || encoding == "text" || encoding == "txt";
  if (numbers) {
    layout.text_decoder = [format = layout.format] { return make_number_decoder(format); };
  } else if (encoding == "hex") {
    layout.text_decoder = make_hex_decoder;
  } else if (encoding == "gzip" || encoding == "gz") {
    layout.codec = Codec::kGzip;
  } else if (encoding == "bzip2" || encoding == "bz2") {
    layout.codec = Codec::kBzip2;
  } else if (encoding != "raw") {
    header.reject("encoding");
  }
  if (layout.skip < (layout.text_decoder ? 0 : -1)) header.reject("byte skip");
  if (!numbers && layout.format.bits > 8) {
    const std::string endian = to_lower(header["endian"]);
    if (endian != "big" && endian != "little") header.reject("endian");
    layout.format.big_endian = endian == "big";
  }
  return layout;
}

/// The planes of all data files, one after another.
FoundVolume open_planes(const NrrdHeader& header, const fs::path& file, RawLayout layout) {
  std::vector<fs::path> files = header.data_files();
  const Index start = files.empty() ? header.bytes() : 0;
  if (files.empty()) files = {file};
  if (layout.shape[0] % std::ssize(files) != 0) header.reject("data file");
  layout.shape[0] /= std::ssize(files);
  // In text, the bytes to skip are those of the file and not of the decoded values.
  const Index text_skip = layout.text_decoder ? std::exchange(layout.skip, 0) : 0;

  FoundVolume volume;
  std::vector<PlaneOpener> openers;
  for (const fs::path& data_file : files) {
    layout.file = data_file;
    layout.offset = after_lines(InputFile(data_file), start, header.integer("line skip")) + text_skip;
    volume = open_raw_planes(layout);
    openers.push_back(volume.open_plane);
  }
  volume.open_plane = [openers, depth = layout.shape[0]](Index z) { return openers[z / depth](z % depth); };
  if (start == 0) files.push_back(file);
  volume.files = files;
  return volume;
}

/// The signs that turn the header's space into right, anterior, superior; zeros if it is not anatomical.
Real3 anatomical_signs(const NrrdHeader& header) {
  const std::string space = to_lower(header["space"]);
  if (space.starts_with("ras") || space.starts_with("right-anterior-superior")) return {1, 1, 1};
  if (space.starts_with("las") || space.starts_with("left-anterior-superior")) return {-1, 1, 1};
  if (space.starts_with("lps") || space.starts_with("left-posterior-superior")) return {-1, -1, 1};
  return {};
}

/// One step along z, y and x in the header's space, in its own units and in micrometres.
struct Steps {
  Matrix3 stated{};
  Real3 length_um{};
};

Steps steps_of(const NrrdHeader& header, const Axes& axes) {
  const std::vector<std::optional<Real3>> directions = header.directions();
  std::vector<double> spacings = parse_numbers(header["spacings"]);
  std::vector<std::string> axis_units = header.quoted("units");
  std::vector<std::string> space_units = header.quoted("space units");
  spacings.resize(directions.size());
  axis_units.resize(directions.size());
  space_units.resize(3, space_units.empty() ? "" : space_units[0]);
  Steps steps;
  for (int axis = 0; axis < 3; ++axis) {
    const int stored = axes.space[axis];
    if (stored < 0) continue;
    Real3 step{};
    step[2 - axis] = spacings[stored];
    steps.stated[axis] = step = directions[stored].value_or(step);
    for (int i = 0; i < 3; ++i) {
      step[i] *= micrometres_per(axis_units[stored].empty() ? space_units[i] : axis_units[stored]);
    }
    steps.length_um[axis] = std::hypot(step[0], step[1], step[2]);
  }
  return steps;
}

void read_geometry(const NrrdHeader& header, const Axes& axes, const fs::path& file, const Log& log,
                   VolumeInfo& info) {
  Steps steps = steps_of(header, axes);
  // Allen's files run from front to back along x, but their header says from right to left.
  const Index3 shape{info.shape[2], info.shape[1], info.shape[0]};
  for (const double unit : {1.0, 1000.0}) {
    const Real3 size{unit * steps.stated[2][0], unit * steps.stated[1][1], unit * steps.stated[0][2]};
    if (!is_allen_grid(shape, size)) continue;
    info.voxel_size_um = stated_voxel_size({size[2], size[1], size[0]});
    info.orientation = Orientation("lsa");
    log.info(
        "'{}' has the sizes and spacing of the Allen mouse brain at {:g} µm. Taking Allen's orientation "
        "(lsa), since the one in its header is wrong.",
        file.filename().string(), size[0]);
    return;
  }
  info.voxel_size_um = stated_voxel_size(steps.length_um);
  if (header["space directions"].empty()) return;
  for (Real3& step : steps.stated) step = Affine::scaling(anatomical_signs(header))(step);
  info.orientation = nearest_orientation(steps.stated);
  if (!info.orientation) return;
  const std::vector<double> origin = parse_numbers(header["space origin"], "(), ");
  const Real3& step = steps.stated[0];
  const double unit_um = steps.length_um[0] / std::hypot(step[0], step[1], step[2]),
               mm = unit_um > 0 ? unit_um / 1000 : 1;
  const Real3 first = origin.size() == 3 ? Real3{origin[0], origin[1], origin[2]} : Real3{};
  info.placement = {Affine::scaling({mm, mm, mm}) *
                        Affine{transpose(steps.stated), Affine::scaling(anatomical_signs(header))(first)},
                    1000};
}

}  // namespace

FoundVolume read_nrrd(const fs::path& file, const ReadOptions& options) {
  const NrrdHeader header{InputFile(file)};
  const Axes axes = find_axes(header, file);
  const std::vector<Index> sizes = header.sizes();
  const auto size = [&](int axis) { return axis < 0 ? 1 : sizes[axis]; };
  const Index3 shape{size(axes.space[0]), size(axes.space[1]), size(axes.space[2])};
  check_shape(shape, file);
  const std::vector<std::string> channels = numbered_channels(size(axes.channel), file);
  const Index channel = options.choose_channel(channels, file);

  RawLayout layout = encoding_of(header);
  layout.shape = shape;
  const bool interleaved = axes.channel < axes.space[2];
  if (interleaved) {
    layout.interleave = {channel, std::ssize(channels)};
  } else {
    layout.shape[0] *= std::ssize(channels);
  }
  FoundVolume volume = open_planes(header, file, layout);
  volume.open_plane = [open = volume.open_plane, first = interleaved ? 0 : channel * shape[0]](Index z) {
    return open(first + z);
  };
  volume.format = "NRRD";
  volume.info.shape = shape;
  volume.channels = channels;
  volume.channel = channel;
  read_geometry(header, axes, file, options.log, volume.info);
  return volume;
}

}  // namespace pellucid
