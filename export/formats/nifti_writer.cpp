#include <zlib.h>
#include <cstring>
#include <fstream>

#include "core/files/atomic_file.hpp"
#include "core/files/nifti_header.hpp"
#include "core/runtime/error.hpp"
#include "export/formats/pieces.hpp"
#include "export/formats/writers.hpp"

namespace pellucid {
namespace {

/// The header, and four zeros that say that no extension follows.
constexpr std::size_t kDataOffset = sizeof(nifti::Header1) + 4;

/// NIfTI's first axis is the fastest, which is our last.
void set_geometry(nifti::Header1& header, const OutputVolume& volume) {
  const Placement place = volume.placement.value_or(Placement{ras_mm_from_um(volume.orientation), 1000});
  const double per_mm = place.unit_um > 0 ? 1000 / place.unit_um : 1;
  const Affine world = Affine::scaling({per_mm, per_mm, per_mm}) * place.ras_mm * volume.grid.um_from_index();
  const Matrix3 steps = transpose(world.linear);
  Matrix3 fastest_first{};
  for (int i = 0; i < 3; ++i) {
    header.dim[i + 1] = static_cast<short>(volume.grid.shape[2 - i]);
    header.pixdim[i + 1] = static_cast<float>(std::hypot(steps[2 - i][0], steps[2 - i][1], steps[2 - i][2]));
    std::ranges::reverse_copy(world.linear[i], fastest_first[i].begin());
    std::ranges::copy(fastest_first[i], header.srow[i].begin());
    header.qoffset[i] = header.srow[i][3] = static_cast<float>(world.offset[i]);
  }
  const nifti::Qform qform = nifti::Qform::nearest_to(fastest_first);
  header.pixdim[0] = static_cast<float>(qform.handedness);
  // Readers derive the fourth component from these. Rounding them away from zero keeps a half turn exact,
  // where rounding down would tilt the volume by 0.02 degrees.
  const auto rounded = [](double value) {
    const auto nearest = static_cast<float>(value);
    return std::abs(nearest) < std::abs(value) - 1e-12 ? std::nextafter(nearest, 2 * nearest) : nearest;
  };
  std::ranges::transform(qform.quaternion, header.quatern.begin(), rounded);
  header.qform_code = header.sform_code = static_cast<short>(place.space_code);
  header.xyzt_units = place.unit_um == 1     ? nifti::kMicrometre
                      : place.unit_um == 1e6 ? nifti::kMetre
                      : place.unit_um == 0   ? nifti::kUnknownUnit
                                             : nifti::kMillimetre;
}

std::array<std::byte, kDataOffset> header_of(std::span<const OutputVolume> components) {
  constexpr std::array<short, 8> kDataTypes{nifti::kUint8,  nifti::kInt8,  nifti::kUint16,  nifti::kInt16,
                                            nifti::kUint32, nifti::kInt32, nifti::kFloat32, nifti::kFloat64};
  const OutputVolume& volume = components.front();
  nifti::Header1 header{};
  header.sizeof_hdr = sizeof header;
  std::ranges::fill(header.dim, 1);
  std::ranges::fill(header.pixdim, 1);
  header.dim[0] = 3;
  if (components.size() > 1) {
    header.dim[0] = 5;
    header.dim[5] = static_cast<short>(components.size());
    header.intent_code = nifti::kIntentVector;
  }
  header.datatype = kDataTypes[static_cast<std::size_t>(volume.type)];
  header.bitpix = static_cast<short>(8 * voxel_bytes(volume.type));
  header.vox_offset = kDataOffset;
  header.scl_slope = 1;
  set_geometry(header, volume);
  header.magic = {'n', '+', '1'};
  std::array<std::byte, kDataOffset> bytes{};
  std::memcpy(bytes.data(), &header, sizeof header);
  return bytes;
}

/// Joins pieces that threads have compressed into one gzip member. Some viewers read no further than the
/// first.
class GzipMember {
 public:
  GzipMember(const std::filesystem::path& path, std::filesystem::path name)
      : stream_(path, std::ios::binary), name_(std::move(name)) {
    constexpr std::array<std::uint8_t, 10> kHeader{0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff};
    write(std::as_bytes(std::span(kHeader)));
  }

  /// A piece with Framing::kJoinable.
  void append(std::span<const std::byte> piece) {
    Trailer own{};
    std::memcpy(&own, piece.last(sizeof own).data(), sizeof own);
    whole_ = {static_cast<std::uint32_t>(crc32_combine(whole_.crc, own.crc, own.bytes)),
              whole_.bytes + own.bytes};
    write(piece.first(piece.size() - sizeof own));
  }

  void close() {
    constexpr std::array<std::uint8_t, 2> kEmptyLastBlock{3, 0};
    write(std::as_bytes(std::span(kEmptyLastBlock)));
    write(std::as_bytes(std::span(&whole_, 1)));
    stream_.close();
    if (!stream_) throw system_failure("write", name_);
  }

 private:
  struct Trailer {
    std::uint32_t crc, bytes;  ///< gzip counts modulo 2^32
  };

  void write(std::span<const std::byte> bytes) {
    if (!stream_.write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes)))
      throw system_failure("write", name_);
  }

  std::ofstream stream_;
  std::filesystem::path name_;
  Trailer whole_{};
};

}  // namespace

Affine ras_mm_from_um(const Orientation& orientation) {
  // ap runs to the back, dv downwards and ml to the right.
  constexpr std::array kWorldAxis{1, 2, 0};
  constexpr Real3 kSense{-1, -1, 1};
  Affine map{Matrix3{}, {}};
  for (int axis = 0; axis < 3; ++axis) {
    const int anatomical = orientation.anatomical_axis(axis);
    map.linear[kWorldAxis[anatomical]][axis] =
        kSense[anatomical] * (orientation.flipped(axis) ? -1e-3 : 1e-3);
  }
  return map;
}

void write_nifti(std::span<const OutputVolume> components, const std::filesystem::path& file,
                 const Context& context) {
  check_format_holds(VolumeFormat::kNifti, components.front().grid.shape);
  AtomicFile output(file, context.ranks);
  std::optional<GzipMember> member;
  if (context.ranks.is_root())
    member.emplace(output.path(), file)
        .append(Compressor().compress(header_of(components), Framing::kJoinable));
  for (const OutputVolume& volume : components) {
    stream_strips(volume, Framing::kJoinable, file.filename().string(), context,
                  [&](Index, Index, std::span<const std::byte> strip) { member->append(strip); });
  }
  if (member) member->close();
  output.publish();
}

}  // namespace pellucid
