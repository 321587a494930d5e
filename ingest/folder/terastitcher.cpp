#include "ingest/folder/terastitcher.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cstring>
#include <regex>
#include <set>

#include "core/runtime/error.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/shared_cache.hpp"
#include "ingest/tiff/tiff_contents.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using BlockPages = std::vector<ImagePlane>;

/// The blocks' files on their grid. A terabyte has millions of pages, so a file's are listed when it is
/// reached.
class AbuttingBlocks {
 public:
  AbuttingBlocks(const fs::path& folder, const std::vector<std::vector<fs::path>>& stacks) {
    std::map<Index3, fs::path> by_position;
    std::array<std::set<Index>, 3> positions;
    const std::regex name(R"((-?\d{1,15})_(-?\d{1,15})_(-?\d{1,15})\.[a-zA-Z]+)");
    for (const std::vector<fs::path>& stack : stacks) {
      for (const fs::path& file : stack) {
        const std::string text = file.filename();
        std::smatch parts;
        if (!std::regex_match(text, parts, name)) continue;
        const Index3 position{std::stoll(parts[3]), std::stoll(parts[1]), std::stoll(parts[2])};
        by_position[position] = file;
        for (int axis = 0; axis < 3; ++axis) positions[axis].insert(position[axis]);
      }
    }
    grid_ = Box::of({std::ssize(positions[0]), std::ssize(positions[1]), std::ssize(positions[2])});
    if (by_position.empty() || std::ssize(by_position) != grid_.count()) {
      throw InputError(
          "'{}' has {} blocks named Y_X_Z.tif, which do not fill their grid of {}. Copy it again from its "
          "source.",
          folder.string(), by_position.size(), fmt::join(grid_.shape(), " × "));
    }
    for (auto& entry : by_position) files_.push_back(std::move(entry.second));

    first_page_ = scan_tiff(files_[0]).pages[0];
    for (int axis = 0; axis < 3; ++axis) {
      starts_[axis] = {0};
      for (Index3 place{}; place[axis] < grid_.end[axis]; ++place[axis])
        starts_[axis].push_back(starts_[axis].back() +
                                shape_of(scan_tiff(files_[grid_.offset(place)]).pages)[axis]);
    }
    const Index layers = std::min(grid_.end[0], ceil_div(kSlabPlanes, starts_[0][1]) + 1);
    pages_.emplace(2 * layers * grid_.end[2]);
  }

  const std::vector<fs::path>& files() const { return files_; }
  const ImagePlane& first_page() const { return first_page_; }
  Index3 shape() const { return {starts_[0].back(), starts_[1].back(), starts_[2].back()}; }
  Index columns() const { return grid_.end[2]; }
  Range extent(int axis, Index block) const { return {starts_[axis][block], starts_[axis][block + 1]}; }
  Index block_at(int axis, Index voxel) const {
    return std::ranges::upper_bound(starts_[axis], voxel) - starts_[axis].begin() - 1;
  }

  std::unique_ptr<PlaneStream> open(Index z, Index row, Index column, Index sample) {
    const Index3 place{block_at(0, z), row, column};
    return (*pages_->at(place, [&] { return checked_pages(place); }))[z - starts_[0][place[0]]].open(sample);
  }

 private:
  static Index3 shape_of(const BlockPages& pages) {
    return {std::ssize(pages), pages[0].height, pages[0].width};
  }

  BlockPages checked_pages(const Index3& place) const {
    const fs::path& file = files_[grid_.offset(place)];
    BlockPages pages = scan_tiff(file).pages;
    const Index3 wanted{extent(0, place[0]).size(), extent(1, place[1]).size(), extent(2, place[2]).size()};
    const auto fits = [&](const ImagePlane& page) {
      return page.height == wanted[1] && page.width == wanted[2] && page.type == first_page_.type &&
             page.samples == first_page_.samples;
    };
    if (std::ssize(pages) == wanted[0] && std::ranges::all_of(pages, fits)) return pages;
    throw InputError("'{}' is not a block of {} voxels like its neighbours. Copy it again from its source.",
                     file.string(), fmt::join(wanted, " × "));
  }

  Box grid_;
  std::vector<fs::path> files_;
  ImagePlane first_page_;
  std::array<std::vector<Index>, 3> starts_;
  std::optional<SharedCache<BlockPages>> pages_;
};

class MosaicPlane final : public PlaneStream {
 public:
  MosaicPlane(std::shared_ptr<AbuttingBlocks> mosaic, Index z, Index sample)
      : mosaic_(std::move(mosaic)), z_(z), sample_(sample) {}

  void read(Range rows, std::span<std::byte> values) override {
    const Index size = voxel_bytes(mosaic_->first_page().type), width = mosaic_->shape()[2];
    std::vector<std::byte> part;
    for (Index top = rows.begin; top < rows.end;) {
      open_row(mosaic_->block_at(1, top));
      const Range block = mosaic_->extent(1, row_), shared = intersect(rows, block);
      for (Index column = 0; column < mosaic_->columns(); ++column) {
        const Range across = mosaic_->extent(2, column);
        part.resize(shared.size() * across.size() * size);
        streams_[column]->read({shared.begin - block.begin, shared.end - block.begin}, part);
        for (Index y = 0; y < shared.size(); ++y) {
          std::memcpy(&values[((shared.begin - rows.begin + y) * width + across.begin) * size],
                      &part[y * across.size() * size], across.size() * size);
        }
      }
      top = shared.end;
    }
  }

 private:
  void open_row(Index row) {
    if (row == row_) return;
    row_ = row;
    streams_.clear();
    for (Index column = 0; column < mosaic_->columns(); ++column)
      streams_.push_back(mosaic_->open(z_, row, column, sample_));
  }

  std::shared_ptr<AbuttingBlocks> mosaic_;
  Index z_, sample_;
  Index row_ = -1;
  std::vector<std::unique_ptr<PlaneStream>> streams_;
};

}  // namespace

std::optional<Index3> terastitcher_shape(const fs::path& folder) {
  const std::string name = (fs::absolute(folder) / "").lexically_normal().parent_path().filename();
  std::smatch parts;
  if (!name.starts_with("RES") ||
      !std::regex_match(name, parts, std::regex(R"(RES[(_]?(\d{1,9})x(\d{1,9})x(\d{1,9})[)_]?)")))
    return std::nullopt;
  return Index3{std::stoll(parts[3]), std::stoll(parts[1]), std::stoll(parts[2])};
}

FoundVolume read_terastitcher(const fs::path& folder, const std::vector<std::vector<fs::path>>& stacks,
                              const ReadOptions& options) {
  const auto mosaic = std::make_shared<AbuttingBlocks>(folder, stacks);
  if (mosaic->shape() != terastitcher_shape(folder)) {
    throw InputError(
        "The blocks in '{}' add up to {} voxels (z, y, x), which is not what its name says. Copy it again "
        "from its source.",
        folder.string(), fmt::join(mosaic->shape(), " × "));
  }
  FoundVolume volume{"TeraStitcher series",
                     {mosaic->shape(), mosaic->first_page().type},
                     numbered_channels(mosaic->first_page().samples, folder),
                     0,
                     mosaic->files(),
                     {}};
  check_shape(volume.info.shape, folder);
  volume.arrangement = arrangement_of_chunks(volume.files, folder);
  volume.channel = options.choose_channel(volume.channels, folder);
  volume.bytes_per_open_plane = mosaic->columns() * mosaic->first_page().memory;
  volume.open_plane = [mosaic, sample = volume.channel](Index z) {
    return std::make_unique<MosaicPlane>(mosaic, z, sample);
  };
  return volume;
}

}  // namespace pellucid
