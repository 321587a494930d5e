#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/files/npy_header.hpp"
#include "ingest/raw/raw_planes.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {

FoundVolume read_npy(const std::filesystem::path& file, const ReadOptions& options) {
  using Kind = SampleFormat::Kind;
  const NpyHeader header(file);
  const NpyHeader::Field& item = header.fields[0];
  if (item.kind == 'c') refuse_complex(file);
  RawLayout layout{file, header.data_offset};
  layout.format = {item.kind == 'f'   ? Kind::kFloat
                   : item.kind == 'i' ? Kind::kSigned
                                      : Kind::kUnsigned,
                   static_cast<int>(8 * item.bytes), item.big_endian};
  if (header.has_records() || std::string_view("biuf").find(item.kind) == std::string_view::npos ||
      !layout.format.readable())
    throw InputError("'{}' does not hold plain numbers. A table of cells belongs under `points`.",
                     file.string());

  // ClearMap's arrays are x, y, z in Fortran order, which lie in the file as planes do.
  std::vector<Index> shape = header.shape;
  if (header.fortran_order) std::ranges::reverse(shape);
  while (shape.size() > 3 && std::ranges::count(shape, 1) > 0) shape.erase(std::ranges::find(shape, 1));
  if (shape.size() == 2) shape.insert(shape.begin(), 1);
  if (shape.size() != 3) {
    throw InputError(
        "'{}' has {} axes, and NumPy does not say which is z, time or the channel. Save one volume on its "
        "own.",
        file.string(), shape.size());
  }
  layout.shape = {shape[0], shape[1], shape[2]};
  check_shape(layout.shape, file);
  if (header.fortran_order) {
    options.log.info("'{}' is in Fortran order, as ClearMap saves x, y, z. It is read as {} (z, y, x).",
                     file.string(), fmt::join(shape, " × "));
  }
  FoundVolume volume = open_raw_planes(layout);
  volume.format = "NumPy";
  options.choose_channel(volume.channels, file);
  return volume;
}

}  // namespace pellucid
