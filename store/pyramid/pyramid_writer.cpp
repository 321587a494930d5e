#include "store/pyramid/pyramid_writer.hpp"

#include <mutex>
#include <utility>

#include "core/runtime/error.hpp"
#include "core/runtime/spares.hpp"
#include "store/pyramid/chunk_packer.hpp"
#include "store/pyramid/pyramid_file.hpp"

namespace pellucid {
namespace {

/// Chunks travel in parcels of about this size, which bounds the root's memory.
constexpr std::size_t kParcelBytes = std::size_t{16} << 20;

/// Comes before each chunk of a parcel.
struct ChunkHeader {
  Index level = 0;
  Index chunk = 0;
  Index bytes = 0;
};

}  // namespace

struct PyramidWriter::State {
  /// Calls `pack` with a packer that no other thread is using, and keeps the result.
  template <class Pack>
  void pack_and_keep(int level, Index chunk, const Pack& pack) {
    ChunkPacker packer = idle_packers.take().value_or(ChunkPacker(type, levels.at(0).shuffled));
    const std::span<const std::byte> packed = pack(packer);
    if (file) {
      file->write(0, level, chunk, packed);
    } else if (!packed.empty()) {
      const std::scoped_lock guard(mutex);
      add_to_parcel({level, chunk, std::ssize(packed)}, packed);
    }
    idle_packers.give_back(std::move(packer));
  }

  void add_to_parcel(const ChunkHeader& header, std::span<const std::byte> packed) {
    if (parcels.empty() || parcels.back().size() > kParcelBytes) parcels.emplace_back();
    for (const auto bytes : {std::as_bytes(std::span(&header, 1)), packed}) {
      parcels.back().insert(parcels.back().end(), bytes.begin(), bytes.end());
    }
  }

  void write_parcel(std::span<const std::byte> parcel) const {
    while (!parcel.empty()) {
      ChunkHeader header;
      std::ranges::copy(parcel.first(sizeof header), reinterpret_cast<std::byte*>(&header));
      file->write(0, static_cast<int>(header.level), header.chunk,
                  parcel.subspan(sizeof header, header.bytes));
      parcel = parcel.subspan(sizeof header + header.bytes);
    }
  }

  VoxelType type = VoxelType::kUint16;
  std::vector<PyramidLevel> levels;
  Ranks ranks;
  std::unique_ptr<PyramidFileWriter> file;  ///< on the root
  std::mutex mutex;
  Spares<ChunkPacker> idle_packers;
  std::vector<std::vector<std::byte>> parcels;  ///< on the other ranks
};

PyramidWriter::PyramidWriter(const std::filesystem::path& file, const VolumeInfo& info,
                             std::vector<PyramidLevel> levels, const Provenance& provenance,
                             const Ranks& ranks, bool shuffle)
    : state_(std::make_unique<State>()) {
  state_->type = info.type;
  state_->levels = std::move(levels);
  for (PyramidLevel& level : state_->levels) level.shuffled = shuffle;
  state_->ranks = ranks;
  if (!ranks.is_root()) return;
  state_->file = std::make_unique<PyramidFileWriter>(file, PyramidKind::kVolume, provenance);
  state_->file->add_volume(info, state_->levels);
}

PyramidWriter::~PyramidWriter() = default;

void PyramidWriter::write(int level, Index chunk, std::span<const std::byte> values) {
  const Tiling chunks = state_->levels.at(level).chunks();
  const Box box = chunks.tile(chunk);
  const Index bytes = box.count() * voxel_bytes(state_->type);
  if (box.empty() || std::ssize(values) < bytes) {
    throw Error("{} bytes do not fill chunk {} of level {}.", values.size(), chunk, level);
  }
  state_->pack_and_keep(level, chunk, [&](ChunkPacker& packer) {
    return packer.pack(values.first(bytes), box.shape(), chunks.tile_shape);
  });
}

void PyramidWriter::write_constant(int level, Index chunk, std::span<const std::byte> value) {
  if (std::ssize(value) != voxel_bytes(state_->type))
    throw Error("{} bytes are not one voxel.", value.size());
  state_->pack_and_keep(level, chunk, [&](ChunkPacker& packer) {
    return packer.pack_constant(value, state_->levels.at(level).chunk_shape);
  });
}

void PyramidWriter::write_deflated(int level, Index chunk, std::span<const std::byte> zlib_stream) {
  state_->pack_and_keep(level, chunk, [&](ChunkPacker&) { return zlib_stream; });
}

void PyramidWriter::hand_over() {
  const Ranks& ranks = state_->ranks;
  if (!ranks.is_root()) {
    state_->parcels.emplace_back();  // An empty parcel is a rank's last.
    for (const auto& parcel : std::exchange(state_->parcels, {})) ranks.send_to_root(parcel);
    return;
  }
  std::vector<std::byte> parcel;
  for (int sender = 1; sender < ranks.size();) {
    ranks.receive_from(sender, parcel);
    state_->write_parcel(parcel);
    if (parcel.empty()) ++sender;
  }
}

void PyramidWriter::publish() {
  hand_over();
  if (state_->file) state_->file->publish();
  if (state_->ranks.size() > 1) state_->ranks.barrier();
}

}  // namespace pellucid
