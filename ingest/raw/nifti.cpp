#include <nifti2_io.h>

#include <cmath>
#include <cstring>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/raw/raw_planes.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using Kind = SampleFormat::Kind;

Codec codec_of(const InputFile& file) {
  return file.text({0, 2}) == "\x1f\x8b" ? Codec::kGzip : Codec::kNone;
}

/// The file of a pair that has this extension, in either case and perhaps gzipped.
fs::path pair_member(const fs::path& file, const std::string& lower, const std::string& upper) {
  fs::path stem = to_lower(file.extension().string()) == ".gz" ? file.parent_path() / file.stem() : file;
  if (to_lower(stem.extension().string()) == lower) return file;
  stem.replace_extension();
  for (const std::string& extension : {lower, lower + ".gz", upper, upper + ".GZ"}) {
    if (fs::path member = stem.string() + extension; fs::exists(member)) return member;
  }
  throw InputError("'{}' is one of a pair, but '{}{}' is missing. Put both files in one folder.",
                   file.string(), stem.string(), lower);
}

/// The samples, and how many of them make a voxel.
std::pair<SampleFormat, Index> sample_format(int datatype, const fs::path& file) {
  int bytes = 0;
  int word = 0;
  nifti_datatype_sizes(datatype, &bytes, &word);
  switch (datatype) {
    case DT_UINT8:
    case DT_UINT16:
    case DT_UINT32:
    case DT_UINT64:
      return {{Kind::kUnsigned, 8 * bytes}, 1};
    case DT_INT8:
    case DT_INT16:
    case DT_INT32:
    case DT_INT64:
      return {{Kind::kSigned, 8 * bytes}, 1};
    case DT_FLOAT32:
    case DT_FLOAT64:
      return {{Kind::kFloat, 8 * bytes}, 1};
    case DT_RGB24:
    case DT_RGBA32:
      return {{Kind::kUnsigned, 8}, bytes};
    case DT_COMPLEX64:
    case DT_COMPLEX128:
    case DT_COMPLEX256:
      refuse_complex(file);
    default:
      throw InputError("'{}' has the NIfTI datatype {}, which cannot be read. Save it as integers or floats.",
                       file.string(), datatype);
  }
}

template <class Header>
Index3 shape_of(const Header& header, const fs::path& file) {
  const Index rank = header.dim[0];
  if (rank < 1 || rank > 7) throw_damaged(file, fmt::format("its header claims {} dimensions", rank));
  const auto size = [&](int axis) -> Index { return axis <= rank ? header.dim[axis] : 1; };
  for (int axis = 5; axis <= 7; ++axis) {
    if (size(axis) > 1) refuse_vectors(file, size(axis));
  }
  if (size(4) > 1) refuse_time_series(file, size(4));
  return {size(3), size(2), size(1)};
}

/// The steps of z, y and x, from the rows of a matrix that maps (x, y, z) to (right, anterior, superior).
template <class Row>
Matrix3 steps_of(const Row& right, const Row& anterior, const Row& superior) {
  Matrix3 steps{};
  for (int axis = 0; axis < 3; ++axis)
    steps[axis] = {right[2 - axis], anterior[2 - axis], superior[2 - axis]};
  return steps;
}

/// As most programs do, trusts the sform before the qform.
template <class Header>
std::optional<Orientation> orientation_of(const Header& header, const fs::path& file, const Log& log) {
  std::optional<Orientation> qform;
  if (header.qform_code > 0) {
    const nifti_dmat44 matrix = nifti_quatern_to_dmat44(header.quatern_b, header.quatern_c, header.quatern_d,
                                                        0, 0, 0, 1, 1, 1, header.pixdim[0] < 0 ? -1 : 1);
    qform = nearest_orientation(steps_of(matrix.m[0], matrix.m[1], matrix.m[2]));
  }
  const Matrix3 steps = steps_of(header.srow_x, header.srow_y, header.srow_z);
  std::optional<Orientation> sform = header.sform_code > 0 ? nearest_orientation(steps) : std::nullopt;
  if (!sform) return qform;
  if (qform && *qform != *sform) {
    log.warn(
        "'{}' states two orientations: {} (sform) and {} (qform). Taking the sform's; set the "
        "orientation if that is wrong.",
        file.string(), sform->code(), qform->code());
  }
  for (int axis = 0; axis < 3; ++axis) {
    const double step = std::hypot(steps[axis][0], steps[axis][1], steps[axis][2]);
    const double pixdim = std::abs(header.pixdim[3 - axis]);
    if (std::abs(step - pixdim) > 0.01 * step) {
      log.warn(
          "'{}' states two voxel sizes along {}: {:g} (pixdim) and {:g} (sform). Taking pixdim; set the "
          "voxel size if that is wrong.",
          file.string(), "zyx"[axis], pixdim, step);
    }
  }
  return sform;
}

double unit_of(int xyzt_units) {
  const int unit = XYZT_TO_SPACE(xyzt_units);
  return unit == NIFTI_UNITS_METER ? 1e6 : unit == NIFTI_UNITS_MM ? 1e3 : unit == NIFTI_UNITS_MICRON ? 1 : 0;
}

template <class Header>
std::optional<Placement> placement_of(const Header& header) {
  const double unit_um = unit_of(header.xyzt_units), mm = unit_um > 0 ? unit_um / 1000 : 1;
  const auto from_rows = [&](const auto& right, const auto& anterior, const auto& superior, int code) {
    const Affine map{transpose(steps_of(right, anterior, superior)), {right[3], anterior[3], superior[3]}};
    const bool sound = code > 0 && nearest_orientation(transpose(map.linear)) &&
                       std::isfinite(map.offset[0] + map.offset[1] + map.offset[2]);
    return sound ? std::optional(Placement{Affine::scaling({mm, mm, mm}) * map, unit_um, code})
                 : std::nullopt;
  };
  if (const auto sform = from_rows(header.srow_x, header.srow_y, header.srow_z, header.sform_code))
    return sform;
  const nifti_dmat44 qform = nifti_quatern_to_dmat44(
      header.quatern_b, header.quatern_c, header.quatern_d, header.qoffset_x, header.qoffset_y,
      header.qoffset_z, header.pixdim[1], header.pixdim[2], header.pixdim[3], header.pixdim[0] < 0 ? -1 : 1);
  return from_rows(qform.m[0], qform.m[1], qform.m[2], header.qform_code);
}

template <class Header>
FoundVolume read_volume(std::string_view bytes, bool big_endian, const fs::path& file,
                        const ReadOptions& options) {
  constexpr int kVersion = std::is_same_v<Header, nifti_1_header> ? 1 : 2;
  Header header{};
  if (bytes.size() < sizeof header) throw_damaged(file, "its header is truncated");
  std::memcpy(&header, bytes.data(), sizeof header);
  const bool analyze = NIFTI_VERSION(header) == 0;
  const bool one_file = !analyze && NIFTI_ONEFILE(header);
  if (big_endian) swap_nifti_header(&header, kVersion);

  RawLayout layout;
  layout.shape = shape_of(header, file);
  std::tie(layout.format, layout.interleave.step) = sample_format(header.datatype, file);
  layout.format.big_endian = big_endian;
  if (!analyze && layout.interleave.step == 1 && std::isfinite(header.scl_slope) && header.scl_slope != 0) {
    layout.format.slope = header.scl_slope;
    layout.format.intercept = std::isfinite(header.scl_inter) ? header.scl_inter : 0;
  }
  const std::vector<std::string> channels = numbered_channels(layout.interleave.step, file);
  layout.interleave.first = options.choose_channel(channels, file);
  const auto offset = static_cast<double>(header.vox_offset);
  if (!(offset >= 0 && offset < 0x1p40)) throw_damaged(file, fmt::format("its vox_offset is {}", offset));
  layout.skip = std::max<Index>(static_cast<Index>(offset), one_file ? sizeof header + 4 : 0);
  layout.file = one_file ? file : pair_member(file, ".img", ".IMG");
  const bool gzipped = one_file || to_lower(layout.file.extension().string()) == ".gz";
  layout.codec = gzipped ? codec_of(InputFile(layout.file)) : Codec::kNone;

  FoundVolume volume = open_raw_planes(layout);
  volume.format = analyze ? "Analyze 7.5" : fmt::format("NIfTI-{}", kVersion);
  volume.channels = channels;
  volume.channel = layout.interleave.first;
  if (!one_file) volume.files.push_back(file);
  // Analyze spells its unit in four letters at byte 56.
  const double unit = analyze ? micrometres_per(std::string(bytes.substr(56, 4)).c_str())  // NOLINT(*-cstr)
                              : unit_of(header.xyzt_units);
  volume.info.voxel_size_um =
      stated_voxel_size({unit * std::abs(header.pixdim[3]), unit * std::abs(header.pixdim[2]),
                         unit * std::abs(header.pixdim[1])});
  if (!analyze) volume.info.orientation = orientation_of(header, file, options.log);
  if (!analyze) volume.info.placement = placement_of(header);
  return volume;
}

}  // namespace

FoundVolume read_nifti(const fs::path& file, const ReadOptions& options) {
  const std::string name = to_lower(file.filename().string());
  const bool is_image = name.ends_with(".img") || name.ends_with(".img.gz");
  const InputFile input(is_image ? pair_member(file, ".hdr", ".HDR") : file);
  const std::unique_ptr<Decoder> decoder = make_decoder(codec_of(input));
  decoder->start({0, input.size()});
  std::string bytes(sizeof(nifti_2_header), '\0');
  bytes.resize(decoder->read_some(input, std::as_writable_bytes(std::span(bytes))));

  std::uint32_t size = 0;
  std::memcpy(&size, bytes.data(), std::min(bytes.size(), sizeof size));
  const bool big_endian = size > 0xffff;
  if (big_endian) size = __builtin_bswap32(size);
  if (size == sizeof(nifti_1_header))
    return read_volume<nifti_1_header>(bytes, big_endian, input.path(), options);
  if (size == sizeof(nifti_2_header))
    return read_volume<nifti_2_header>(bytes, big_endian, input.path(), options);
  throw_damaged(input.path(), "it does not start with a NIfTI or Analyze header");
}

}  // namespace pellucid
