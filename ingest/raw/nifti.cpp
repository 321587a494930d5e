#include <cmath>
#include <cstring>

#include "core/files/nifti_header.hpp"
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
  switch (datatype) {
    case nifti::kUint8:
      return {{Kind::kUnsigned, 8}, 1};
    case nifti::kUint16:
      return {{Kind::kUnsigned, 16}, 1};
    case nifti::kUint32:
      return {{Kind::kUnsigned, 32}, 1};
    case nifti::kUint64:
      return {{Kind::kUnsigned, 64}, 1};
    case nifti::kInt8:
      return {{Kind::kSigned, 8}, 1};
    case nifti::kInt16:
      return {{Kind::kSigned, 16}, 1};
    case nifti::kInt32:
      return {{Kind::kSigned, 32}, 1};
    case nifti::kInt64:
      return {{Kind::kSigned, 64}, 1};
    case nifti::kFloat32:
      return {{Kind::kFloat, 32}, 1};
    case nifti::kFloat64:
      return {{Kind::kFloat, 64}, 1};
    case nifti::kRgb24:
      return {{Kind::kUnsigned, 8}, 3};
    case nifti::kRgba32:
      return {{Kind::kUnsigned, 8}, 4};
    case nifti::kComplex64:
    case nifti::kComplex128:
    case nifti::kComplex256:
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

template <class T>
void reverse_bytes(T& field) {
  if constexpr (std::is_arithmetic_v<T>) {
    std::ranges::reverse(std::as_writable_bytes(std::span(&field, 1)));
  } else {
    for (auto& part : field) reverse_bytes(part);
  }
}

/// Only the fields that are read.
template <class Header>
void swap_byte_order(Header& h) {
  [](auto&... fields) { (reverse_bytes(fields), ...); }(h.dim, h.datatype, h.pixdim, h.vox_offset,
                                                        h.scl_slope, h.scl_inter, h.xyzt_units, h.qform_code,
                                                        h.sform_code, h.quatern, h.qoffset, h.srow);
}

/// The steps of z, y and x, from the rows of a matrix that maps (x, y, z) to (right, anterior, superior).
template <class Rows>
Matrix3 steps_of(const Rows& rows) {
  Matrix3 steps{};
  for (int axis = 0; axis < 3; ++axis)
    steps[axis] = {rows[0][2 - axis], rows[1][2 - axis], rows[2][2 - axis]};
  return steps;
}

/// The same for the qform, each of length 1.
template <class Header>
Matrix3 qform_directions(const Header& header) {
  const auto [b, c, d] = header.quatern;
  return steps_of(nifti::Qform{{b, c, d}, header.pixdim[0] < 0 ? -1.0 : 1.0}.directions());
}

/// As most programs do, trusts the sform before the qform.
template <class Header>
std::optional<Orientation> orientation_of(const Header& header, const fs::path& file, const Log& log) {
  std::optional<Orientation> qform;
  if (header.qform_code > 0) qform = nearest_orientation(qform_directions(header));
  const Matrix3 steps = steps_of(header.srow);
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
  const int unit = xyzt_units & nifti::kSpaceUnitBits;
  return unit == nifti::kMetre ? 1e6 : unit == nifti::kMillimetre ? 1e3 : unit == nifti::kMicrometre ? 1 : 0;
}

template <class Header>
std::optional<Placement> placement_of(const Header& header) {
  const double unit_um = unit_of(header.xyzt_units), mm = unit_um > 0 ? unit_um / 1000 : 1;
  const auto placed = [&](const Affine& map, int code) {
    const bool sound = code > 0 && nearest_orientation(transpose(map.linear)) &&
                       std::isfinite(map.offset[0] + map.offset[1] + map.offset[2]);
    return sound ? std::optional(Placement{Affine::scaling({mm, mm, mm}) * map, unit_um, code})
                 : std::nullopt;
  };
  const auto& srow = header.srow;
  if (const auto sform =
          placed({transpose(steps_of(srow)), {srow[0][3], srow[1][3], srow[2][3]}}, header.sform_code))
    return sform;
  const auto step = [&](int axis) { return header.pixdim[axis] > 0 ? header.pixdim[axis] : 1.0; };
  const auto [right, anterior, superior] = header.qoffset;
  const Affine turn{transpose(qform_directions(header)), {right, anterior, superior}};
  return placed(turn * Affine::scaling({step(3), step(2), step(1)}), header.qform_code);
}

template <class Header>
FoundVolume read_volume(std::string_view bytes, bool big_endian, const fs::path& file,
                        const ReadOptions& options) {
  constexpr int kVersion = std::is_same_v<Header, nifti::Header1> ? 1 : 2;
  Header header{};
  if (bytes.size() < Header::kBytes) throw_damaged(file, "its header is truncated");
  std::memcpy(&header, bytes.data(), Header::kBytes);
  // "n+1" or "n+2" for one file, "ni1" or "ni2" for a pair.
  const auto& magic = header.magic;
  const bool analyze = magic[0] != 'n' || (magic[1] != 'i' && magic[1] != '+') || magic[2] < '1' ||
                       magic[2] > '9' || magic[3] != 0;
  const bool one_file = !analyze && magic[1] == '+';
  if (big_endian) swap_byte_order(header);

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
  layout.skip = std::max<Index>(static_cast<Index>(offset), one_file ? Header::kBytes + 4 : 0);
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
  std::string bytes(nifti::Header2::kBytes, '\0');
  bytes.resize(decoder->read_some(input, std::as_writable_bytes(std::span(bytes))));

  std::uint32_t size = 0;
  std::memcpy(&size, bytes.data(), std::min(bytes.size(), sizeof size));
  const bool big_endian = size > 0xffff;
  if (big_endian) size = __builtin_bswap32(size);
  if (size == nifti::Header1::kBytes)
    return read_volume<nifti::Header1>(bytes, big_endian, input.path(), options);
  if (size == nifti::Header2::kBytes)
    return read_volume<nifti::Header2>(bytes, big_endian, input.path(), options);
  throw_damaged(input.path(), "it does not start with a NIfTI or Analyze header");
}

}  // namespace pellucid
