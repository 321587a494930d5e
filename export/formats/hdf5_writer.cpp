#include "export/formats/pieces.hpp"
#include "export/formats/writers.hpp"
#include "store/pyramid/pyramid_writer.hpp"

namespace pellucid {

void write_hdf5(const OutputVolume& volume, const std::filesystem::path& file, const Provenance& provenance,
                const Context& context) {
  std::vector<PyramidLevel> levels = plan_levels(volume);
  // Each level of runs costs half as much as the one before, so every other one is left out.
  for (Index level = 1; volume.runs && level < std::ssize(levels); ++level)
    levels.erase(levels.begin() + level);

  const VolumeInfo info{volume.grid.shape, volume.type, volume.grid.spacing_um, volume.orientation};
  const bool shuffle = !volume.runs;
  PyramidWriter writer(file, info, levels, provenance, context.ranks, shuffle);
  const auto write = [&](const Chunk& chunk) {
    if (shuffle) return writer.write(chunk.level, chunk.number, voxels_of(volume, chunk.grid, chunk.box));
    const std::vector<std::byte> stream = deflate_chunk(volume, chunk);
    if (!stream.empty()) writer.write_deflated(chunk.level, chunk.number, stream);
  };
  for_each_chunk(volume, levels, file.filename().string(), context, write, [&] { writer.hand_over(); });
  writer.publish();
}

}  // namespace pellucid
