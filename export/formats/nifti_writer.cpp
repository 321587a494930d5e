#include <nifti2_io.h>

#include <cstring>
#include <fstream>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "export/formats/pieces.hpp"
#include "export/formats/writers.hpp"

namespace pellucid {
namespace {

/// The header, and four zeros that say that no extension follows.
constexpr std::size_t kDataOffset = sizeof(nifti_1_header) + 4;

/// NIfTI's first axis is the fastest, which is our last.
void set_geometry(nifti_1_header& header, const OutputVolume& volume) {
  const Affine world = ras_mm_from_um(volume.orientation) * volume.grid.um_from_index();
  nifti_dmat44 matrix{};
  const std::array<float*, 3> rows{header.srow_x, header.srow_y, header.srow_z};
  for (int i = 0; i < 3; ++i) {
    header.dim[i + 1] = static_cast<short>(volume.grid.shape[2 - i]);
    header.pixdim[i + 1] = static_cast<float>(volume.grid.spacing_um[2 - i] / 1000);
    for (int j = 0; j < 4; ++j) {
      matrix.m[i][j] = j < 3 ? world.linear[i][2 - j] : world.offset[i];
      rows[i][j] = static_cast<float>(matrix.m[i][j]);
    }
  }
  Real3 quaternion{};
  double handedness = 1;
  nifti_dmat44_to_quatern(matrix, &quaternion[0], &quaternion[1], &quaternion[2], nullptr, nullptr, nullptr,
                          nullptr, nullptr, nullptr, &handedness);
  header.pixdim[0] = static_cast<float>(handedness);
  // Readers derive the fourth component from these. Rounding them away from zero keeps a half turn exact,
  // where rounding down would tilt the volume by 0.02 degrees.
  const auto rounded = [](double value) {
    const auto nearest = static_cast<float>(value);
    return std::abs(nearest) < std::abs(value) - 1e-12 ? std::nextafter(nearest, 2 * nearest) : nearest;
  };
  header.quatern_b = rounded(quaternion[0]);
  header.quatern_c = rounded(quaternion[1]);
  header.quatern_d = rounded(quaternion[2]);
  header.qoffset_x = header.srow_x[3];
  header.qoffset_y = header.srow_y[3];
  header.qoffset_z = header.srow_z[3];
  header.qform_code = header.sform_code = NIFTI_XFORM_SCANNER_ANAT;
  header.xyzt_units = NIFTI_UNITS_MM;
}

std::array<std::byte, kDataOffset> header_of(std::span<const OutputVolume> components) {
  constexpr std::array<short, 8> kDataTypes{DT_UINT8,  DT_INT8,  DT_UINT16,  DT_INT16,
                                            DT_UINT32, DT_INT32, DT_FLOAT32, DT_FLOAT64};
  const OutputVolume& volume = components.front();
  nifti_1_header header{};
  header.sizeof_hdr = sizeof header;
  std::ranges::fill(header.dim, 1);
  std::ranges::fill(header.pixdim, 1);
  header.dim[0] = 3;
  if (components.size() > 1) {
    header.dim[0] = 5;
    header.dim[5] = static_cast<short>(components.size());
    header.intent_code = NIFTI_INTENT_VECTOR;
  }
  header.datatype = kDataTypes[static_cast<std::size_t>(volume.type)];
  header.bitpix = static_cast<short>(8 * voxel_bytes(volume.type));
  header.vox_offset = kDataOffset;
  header.scl_slope = 1;
  set_geometry(header, volume);
  std::memcpy(header.magic, "n+1", sizeof header.magic);
  std::array<std::byte, kDataOffset> bytes{};
  std::memcpy(bytes.data(), &header, sizeof header);
  return bytes;
}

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
  std::ofstream stream;
  // Each strip is a gzip member of its own, so that all threads can compress.
  const auto append = [&](Index, Index, std::span<const std::byte> member) {
    stream.write(reinterpret_cast<const char*>(member.data()), std::ssize(member));
    if (!stream) throw system_failure("write", file);
  };
  if (context.ranks.is_root()) {
    stream.open(output.path(), std::ios::binary);
    append(0, 0, Compressor().compress(header_of(components), Framing::kGzip));
  }
  for (const OutputVolume& volume : components) {
    stream_strips(volume, Framing::kGzip, file.filename().string(), context, append);
  }
  if (context.ranks.is_root()) {
    stream.close();
    if (!stream) throw system_failure("write", file);
  }
  output.publish();
}

}  // namespace pellucid
