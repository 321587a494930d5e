#include "ingest/pyramid/sole_value.hpp"

#include "store/pyramid/chunk_packer.hpp"

namespace pellucid {

std::optional<float> sole_value(const VolumeReader& volume) {
  const Index item_bytes = voxel_bytes(volume.info().type);
  const Box corner = Box::of({1, 1, 1});
  std::vector<std::byte> values(item_bytes);
  for (const int level : {static_cast<int>(volume.levels().size()) - 1, 0}) {
    // The level's first voxel stays in front of each chunk.
    volume.read(level, corner, values);
    const Tiling chunks = volume.levels()[level].chunks();
    for (Index chunk = 0; chunk < chunks.count(); ++chunk) {
      values.resize((1 + chunks.tile(chunk).count()) * item_bytes);
      volume.read(level, chunks.tile(chunk), std::span(values).subspan(item_bytes));
      if (!is_constant(values, item_bytes)) return std::nullopt;
    }
  }
  float value = 0;
  volume.read(0, corner, std::span(&value, 1));
  return value;
}

}  // namespace pellucid
