#include "detect/segments/segmentation.hpp"

#include "detect/blocks/rows.hpp"
#include "detect/segments/centre_lines.hpp"
#include "detect/segments/markers.hpp"

namespace pellucid::detect {
namespace {

namespace fs = std::filesystem;

/// In tiles. Depth costs no memory and saves margins; such a block takes some seconds.
constexpr Index3 kBlockTiles{16, 2, 2};
/// Where whole rows are read anyway, blocks are up to so many tiles wide, and hold as many as others.
constexpr Index kMostTilesAlong = 4;
/// A small stack is cut into so many, for the threads.
constexpr Index kFewestBlocks = 4;

std::unique_ptr<Marker> marker_for(const Segmentation& wanted, const Context& context) {
  const SegmentSettings& settings = wanted.settings;
  if (settings.is_given)
    return given_marker(wanted.signal, {settings.threshold, settings.label}, wanted.name, context);
  const Look look = settings.filter_look(wanted.signal.raw);
  FilteredChannel signal(wanted.signal, look, context);
  if (settings.threshold) return threshold_marker(std::move(signal), *settings.threshold);
  if (wanted.scribbles) {
    const PixelClassifier classifier = wanted.scribbles->train(
        wanted.painted_on ? FilteredChannel(*wanted.painted_on, look, context) : signal, context);
    return classifying_marker(std::move(signal), classifier);
  }
  std::optional<Shine> shine;
  if (wanted.background) shine.emplace(*wanted.background, signal, context);
  if (look.shape == SegmentShape::kBlobs)
    return blob_marker(std::move(signal), std::move(shine), wanted.area, context);
  return fibre_marker(std::move(signal), std::move(shine), context);
}

/// Whole tiles that cover a box of raw voxels. They depend on the geometry alone.
Tiling segment_blocks(const BinnedImage& image, const Box& raw) {
  const Box tiles = tiles_over(tiles_over(raw, image.factors()), kSegmentTile);
  Tiling blocks{tiles, kBlockTiles};
  if (image.source().whole_rows && tiles.shape()[2] > kBlockTiles[2]) {
    const Index along = ceil_div(tiles.shape()[2], ceil_div(tiles.shape()[2], kMostTilesAlong));
    blocks.tile_shape = {kBlockTiles[0], along > kBlockTiles[2] ? 1 : kBlockTiles[1], along};
  }
  blocks.tile_shape[0] = ceil_div(tiles.shape()[0], ceil_div(tiles.shape()[0], kBlockTiles[0]));
  for (const int axis : {1, 2, 0}) {
    if (blocks.count() < kFewestBlocks) blocks.tile_shape[axis] = ceil_div(blocks.tile_shape[axis], 2);
  }
  return {intersect(voxels_of_tiles(tiles, kSegmentTile), Box::of(image.grid().shape)),
          voxels_of_tiles(Box::of(blocks.tile_shape), kSegmentTile).end};
}

/// The blocks that reach into a segment's area.
class SegmentBlocks {
 public:
  SegmentBlocks(const Segmentation& wanted, const Context& context)
      : wanted_(wanted),
        marker_(marker_for(wanted_, context)),
        header_{wanted.signal.raw, marker_->image().factors(), wanted.settings.shape,
                wanted.settings.look(wanted.signal.raw).width_um},
        whole_(Box::of(header_.grid().shape)),
        all_(segment_blocks(marker_->image(), wanted_.area.bounds())) {
    for (Index number = 0; number < all_.count(); ++number) {
      const Box part = wanted_.area.part_of(all_.tile(number), header_.factors);
      if (part.empty()) continue;
      boxes_.push_back(all_.tile(number));
      searched_voxels_ += part.count();
    }
    const Index3 largest = intersect(Box::of(with_margins(Box::of(all_.tile_shape)).shape()), whole_).shape();
    // Thinning holds some copies of a tile, and its lists.
    constexpr Index kTileCopies = 8;
    block_bytes_ = std::min(largest[0], MaskStream::planes_held(stream_margins())) * largest[1] * largest[2] +
                   marker_->bytes(largest) + kTileCopies * intersect(Box::of(kSegmentTile), whole_).count();
    context.log.detail("{} of {} blocks are segmented, on {} threads.", boxes_.size(), all_.count(),
                       threads_within_memory("Segmenting", block_bytes_, context));
  }

  const SegmentHeader& header() const { return header_; }
  const std::vector<Box>& boxes() const { return boxes_; }
  Index searched_voxels() const { return searched_voxels_; }
  const Tiling& all() const { return all_; }
  Index block_bytes() const { return block_bytes_; }

  void write(const Box& block, const fs::path& file, const Provenance& provenance,
             const Context& context) const {
    const Box lines_seen = grown(block, line_margin());
    const Box marked = intersect(
        grown(wanted_.area.part_of(intersect(lines_seen, whole_), header_.factors), marker_->margin()),
        whole_);
    SegmentFileWriter writer(file, header_, block, provenance);
    MaskStream stream(marked, block, stream_margins(), [&](const MaskBox& held, const Box& layer) {
      const Tiling tiles{layer, kSegmentTile};
      for (Index number = 0; number < tiles.count(); ++number) {
        if (!intersect(tiles.tile(number), marked).empty())
          writer.add_tile(finished(held, tiles.tile(number)));
      }
    });
    writer.add_totals(marker_->mark(stream, context));
    writer.publish();
  }

 private:
  MaskStream::Margins stream_margins() const { return {line_margin()[0], marker_->planes_ahead()}; }
  Index3 line_margin() const {
    return header_.shape == SegmentShape::kFibres ? centre_line_margin(header_) : Index3{};
  }
  Box with_margins(const Box& block) const { return grown(grown(block, line_margin()), marker_->margin()); }

  /// A tile as it is stored: ones within the area, and the fibres' lengths.
  MaskBox finished(const MaskBox& held, const Box& tile) const {
    MaskBox mask = held.part(grown(tile, line_margin()));
    const Box& box = mask.box;
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const std::span row = mask.row({z, y, box.begin[2]}, box.shape()[2]);
        for_each_set(row, [&](Index i) {
          row[i] = wanted_.area.touches({z, y, box.begin[2] + i}, header_.factors) ? 1 : 0;
        });
      }
    }
    if (header_.shape == SegmentShape::kFibres) return with_lengths(mask, tile, header_);
    return mask;
  }

  Segmentation wanted_;  ///< the marker refers to it
  std::unique_ptr<Marker> marker_;
  SegmentHeader header_;
  Box whole_;
  Tiling all_;
  std::vector<Box> boxes_;
  Index searched_voxels_ = 0, block_bytes_ = 0;
};

void announce_segment(const SegmentReader& written, Index searched_voxels, const Log& log) {
  const SegmentHeader& header = written.header();
  const SegmentTotals& totals = written.totals();
  const double length_mm = static_cast<double>(totals.length_units) * header.length_unit_um() / 1e3;
  log.info("Marked {:.4g} mm³ in all{}.", written.volume_mm3(),
           header.shape == SegmentShape::kFibres ? fmt::format(", with {:.5g} mm of fibres", length_mm) : "");
  if (totals.voxels == 0)
    log.warn("Nothing was marked. Check the channel, the width, and any threshold or label.");
  // A brain fills over half of the boxes around its parts, and no stain fills most of a brain.
  constexpr double kMostMarked = 0.4;
  if (static_cast<double>(totals.voxels) > kMostMarked * static_cast<double>(searched_voxels)) {
    log.warn(
        "Most of the tissue was marked. Check that signal and background are not exchanged, in a mask's "
        "classes or in scribbles.");
  }
  constexpr Index kVoxelsPerSwallowed = 20;
  if (kVoxelsPerSwallowed * totals.swallowed > totals.voxels) {
    log.warn(
        "Some bright objects are so wide that they became their own background, and are marked hollow or not "
        "at all. Give their width, as `width_um`.");
  }
  // Sparse signal is easily outnumbered by vessels and the anatomy's own lines.
  constexpr Index kMostFindsPerKept = 10;
  if (totals.finds > kMostFindsPerKept * (totals.finds - totals.shared_finds)) {
    log.warn(
        "Nearly all that looks like signal shines in the background channel too, and is left out. If that "
        "channel shows the label, or if these are the vessels that you are after, do without it: set "
        "`background: none` in the entry of `segment`.");
  }
}

}  // namespace

Index least_segment_bytes(const Grid& raw, const SegmentSettings& settings) {
  // The markers' planes and margins come to about this for each voxel of two layers of tiles.
  constexpr Index kBytesPerVoxel = 10;
  const double cell_um = settings.cell_um(raw);
  const BinnedImage image({raw}, {cell_um, cell_um});
  const Index3 block = segment_blocks(image, Box::of(raw.shape)).tile(0).shape();
  return kBytesPerVoxel * std::min(block[0], 2 * kSegmentTile[0]) * block[1] * block[2];
}

BlockWork segment_work(const Segmentation& segmentation, const fs::path& file, const Provenance& provenance,
                       bool resume, const Context& context) {
  const auto blocks = std::make_shared<const SegmentBlocks>(segmentation, context);
  const Index3 shape = blocks->header().grid().shape;
  const auto is_finished = [=](const fs::path& block) {
    return resume && check_segment_file(block).fingerprint == provenance.fingerprint;
  };
  const auto write = [=](Index number, const fs::path& path) {
    blocks->write(blocks->boxes()[number], path, provenance, context);
  };
  const auto join = [=](std::span<const fs::path> paths) {
    SegmentFileWriter whole(file, blocks->header(), Box::of(shape), provenance);
    for (std::size_t number = 0; number < paths.size(); ++number)
      whole.add_block(paths[number], blocks->boxes()[number]);
    whole.publish();
    announce_segment(SegmentReader(file), blocks->searched_voxels(), context.log);
  };
  return {"Segmenting",          file,        blocks->all(), shape, blocks->boxes(),
          blocks->block_bytes(), is_finished, write,         join};
}

void write_segment(const Segmentation& segmentation, const fs::path& file, const Provenance& provenance,
                   bool resume, const Context& context) {
  write_by_blocks(segment_work(segmentation, file, provenance, resume, context), context);
}

}  // namespace pellucid::detect
