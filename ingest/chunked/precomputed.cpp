#include <cstring>

#include "core/files/file_tree.hpp"
#include "core/text/text.hpp"
#include "ingest/chunked/chunked_array.hpp"
#include "ingest/chunked/precomputed_shards.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The finest scale of a precomputed volume, as an array of channel, z, y, x.
class PrecomputedScale {
 public:
  PrecomputedScale(const fs::path& root, const Json& info, const Json& scale) {
    const auto triple = [&](const Json& list) {
      const std::vector<Index> values = reversed_lengths(list);
      if (values.size() != 3) throw_damaged(root / "info", "a size or an offset does not have three numbers");
      return Index3{values[0], values[1], values[2]};
    };
    const Index3 shape = triple(scale.at("size")), chunk = triple(scale.at("chunk_sizes").at(0));
    const Index channels = reversed_lengths(Json::array({info.at("num_channels")}))[0];
    array_ = {root / scale.at("key").get<std::string>(),
              {channels, shape[0], shape[1], shape[2]},
              {channels, chunk[0], chunk[1], chunk[2]},
              sample_format_named(to_lower(info.at("data_type").get<std::string>()), root),
              {}};
    check_chunks(array_);
    check_shape(shape, root);
    tiling_ = {Box::of(shape), chunk};
    offset_ = triple(scale.value("voxel_offset", Json{0, 0, 0}));
    if (!std::ranges::all_of(offset_, [](Index at) {
          return Range{-limits::kVoxels, limits::kVoxels}.contains(at);
        }))
      throw_damaged(root / "info", "its voxel_offset is beyond all limits");
    if (scale.contains("sharding") && !scale["sharding"].is_null())
      shards_.emplace(array_.folder, scale["sharding"], tiling_.tiles());
    if (!shards_) array_.expected_files = static_cast<double>(tiling_.count());

    const std::string encoding = to_lower(scale.at("encoding").get<std::string>());
    if (encoding == "compressed_segmentation" && array_.format.bits >= 32) {
      label_block_ = triple(scale.at("compressed_segmentation_block_size"));
      check_shape(*label_block_, root);
    } else if (encoding != "raw") {
      throw InputError(
          "'{}' has the encoding '{:.40}', which cannot be read. Save it as raw or compressed_segmentation.",
          root.string(), encoding);
    }
  }

  const ChunkedArray& array() const { return array_; }

  std::vector<std::byte> read_chunk(const std::vector<Index>& at) const {
    const Index3 place{at[1], at[2], at[3]};
    const Box box = tiling_.tile(Box::of(tiling_.tiles()).offset(place));
    const std::vector<Index> shape{array_.shape[0], box.shape()[0], box.shape()[1], box.shape()[2]};
    const Index bytes = array_.format.bytes(count_samples(shape));
    // Labels that all differ take more room in blocks than raw.
    const Index most_bytes = label_block_ ? limits::kBlockBytes : bytes;
    std::optional<std::string> stored =
        shards_ ? shards_->read(place, most_bytes) : read_file_of(box, most_bytes);
    if (!stored) return std::vector<std::byte>(array_.format.bytes(count_samples(array_.chunk_shape)));
    if (label_block_) stored = expand_labels(*stored, box.shape(), *label_block_);
    if (std::ssize(*stored) != bytes) throw_damaged(array_.folder / name_of(box), "it is truncated");
    return as_full_chunk(std::as_bytes(std::span(*stored)), shape, strides_of(shape), array_.chunk_shape,
                         array_.format.bytes(1));
  }

 private:
  std::string name_of(const Box& box) const {
    const auto span = [&](int axis) {
      return fmt::format("{}-{}", box.begin[axis] + offset_[axis], box.end[axis] + offset_[axis]);
    };
    return span(2) + "_" + span(1) + "_" + span(0);
  }

  /// CloudVolume compresses the files that it keeps on a disk, and says so in their names.
  std::optional<std::string> read_file_of(const Box& box, Index most_bytes) const {
    const std::string path = array_.folder / name_of(box);
    for (const std::string_view ending : {"", ".gz", ".br", ".zstd", ".xz", ".bz2"}) {
      if (!is_taken(path + std::string(ending))) continue;
      const InputFile file(path + std::string(ending));
      // A download keeps the gzip that the server would have undone.
      const bool gzipped =
          ending == ".gz" || (file.size() != most_bytes && file.text({0, 3}) == "\x1f\x8b\x08");
      if (ending.empty() || gzipped) return read_piece(file, {0, file.size()}, gzipped, most_bytes);
      throw InputError("'{}' has a compression that cannot be read. Save the volume with gzip or none.",
                       file.path().string());
    }
    return std::nullopt;
  }

  /// Each block of each channel has a table of labels, and for each voxel a few bits that choose from it.
  /// Offsets count words of 32 bits from the channel's start.
  std::string expand_labels(std::string_view packed, const Index3& shape, const Index3& block_shape) const {
    const auto words = [&](Index first, Index count) {
      if (4 * (first + count) > std::ssize(packed))
        throw_damaged(array_.folder, "a chunk's labels are truncated or not valid");
      return packed.substr(4 * first, 4 * count);
    };
    const auto word = [&](Index place) { return little_endian_number(words(place, 1)); };
    const Index label_words = array_.format.bits / 32;
    const Box blocks = Box::of(Tiling{Box::of(shape), block_shape}.tiles());
    std::string labels;
    for (Index channel = 0; channel < array_.shape[0]; ++channel) {
      const Index start = word(channel);
      for (Index voxel = 0; voxel < voxel_count(shape); ++voxel) {
        const Index3 at{voxel / (shape[1] * shape[2]), voxel / shape[2] % shape[1], voxel % shape[2]};
        Index3 block{}, within{};
        for (int axis = 0; axis < 3; ++axis) {
          block[axis] = at[axis] / block_shape[axis];
          within[axis] = at[axis] % block_shape[axis];
        }
        const Index header = start + 2 * blocks.offset(block), table = word(header) & 0xffffff;
        const Index bits = std::min<Index>(word(header) >> 24, 32),
                    first_bit = Box::of(block_shape).offset(within) * bits;
        const Index choice = bits == 0 ? 0
                                       : word(start + word(header + 1) + first_bit / 32) >> first_bit % 32 &
                                             ((Index{1} << bits) - 1);
        labels += words(start + table + choice * label_words, label_words);
      }
    }
    return labels;
  }

  ChunkedArray array_;
  Tiling tiling_{};
  Index3 offset_{};
  std::optional<PrecomputedShards> shards_;
  std::optional<Index3> label_block_;
};

}  // namespace

bool is_precomputed(const fs::path& folder) {
  return fs::is_regular_file(folder / "info") &&
         InputFile(folder / "info").text({0, 1 << 20}).find("\"chunk_sizes\"") != std::string::npos;
}

FoundVolume read_precomputed(const fs::path& folder, const ReadOptions& options) {
  return interpret_json_file(
      folder / "info", "the description of a precomputed volume", [&](const Json& info) {
        const Json& finest = info.at("scales").at(0);
        const auto scale = std::make_shared<PrecomputedScale>(folder, info, finest);
        ChunkedArray array = scale->array();
        array.read_chunk = [scale](const std::vector<Index>& place) { return scale->read_chunk(place); };
        FoundVolume volume = open_chunked(array, {{1, 2, 3}, 0}, options);
        volume.format = "neuroglancer precomputed";
        const Real3 nanometres = finest.at("resolution").get<Real3>();
        volume.info.voxel_size_um =
            stated_voxel_size({nanometres[2] / 1000, nanometres[1] / 1000, nanometres[0] / 1000});
        volume.files.push_back(folder / "info");
        return volume;
      });
}

}  // namespace pellucid
