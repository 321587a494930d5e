// A blob has a core: voxels that are bright, and whose surroundings are so too in every direction. It reaches
// out to half the brightness of the brightest core nearby.

#include <opencv2/imgproc.hpp>

#include "core/runtime/parallel.hpp"
#include "detect/blocks/rows.hpp"
#include "detect/segments/markers.hpp"
#include "detect/segments/specks.hpp"
#include "detect/segments/texture.hpp"

namespace pellucid::detect {
namespace {

/// Times the noise. A few voxels that are alike by chance stay under it.
constexpr float kBlobSigmas = 6;
/// Real tissue has brighter and darker patches of every size. A blob's contrast is so many times theirs, and
/// the bar for it lies between the other two.
constexpr double kBlobTextures = 8, kLeastBlobContrast = 0.3, kMostBlobContrast = 1.5;
/// In widths: how far a core stays half as bright, and how far it sets the edge.
constexpr double kCoreWidths = 0.2, kEdgeWidths = 0.75;
/// In voxels. Rounding up would ask too much of a small blob in coarse planes.
constexpr double kCoreRounding = 0.25;
/// A piece that spans fewer widths is noise beside a blob.
constexpr double kSmallestWidths = 0.4;
/// The brightest of a core's voxels, and of their means, lie so many times its noise over its true level.
constexpr float kBrightestSigmas = 3, kBrightestMeanSigmas = 1;
/// A ball keeps its volume at a little under half of its brightness, since blurring wears a curved edge away.
constexpr float kEdgeShare = 0.485F;

/// A blob of this many µm is an injection. The dense fibres that leave it, and their terminal fields, are as
/// wide, but have under this share of its brightness.
constexpr double kInjectionWidthUm = 400;
constexpr float kInjectionShare = 1.0F / 3;

class BlobMarker : public Marker {
 public:
  BlobMarker(FilteredChannel signal, std::optional<Shine> shine, const SearchArea& area,
             const Context& context)
      : signal_(std::move(signal)),
        shine_(std::move(shine)),
        edge_(signal_.voxels_across(kEdgeWidths)),
        smallest_(signal_.voxels_across(kSmallestWidths)) {
    for (int axis = 0; axis < 3; ++axis) {
      const double core = kCoreWidths * signal_.look().width_um / signal_.image().grid().spacing_um[axis];
      core_[axis] = std::max<Index>(static_cast<Index>(core + kCoreRounding), axis > 0 ? 1 : 0);
    }
    // The window also keeps the planes that still wait for the cores after them.
    reach_ = {{std::max(core_[0], edge_[0]), core_[1], core_[2]}, true};
    const double texture = measure_texture(signal_, core_, context);
    bar_ = {kBlobSigmas,
            static_cast<float>(std::clamp(kBlobTextures * texture, kLeastBlobContrast, kMostBlobContrast))};
    context.log.info(
        "At that width, tissue of {:.4g} varies by {:.0f}% of its light. Blobs must be {:.0f}% brighter than "
        "it.",
        signal_.law().lit_level(), 100 * texture, 100 * bar_.contrast);
    if (signal_.look().width_um < kInjectionWidthUm) return;
    least_core_ = kInjectionShare * brightest_core(area, context);
    if (least_core_ > 0)
      context.log.info("They must also lie {:.4g} over it, which is a third of the brightest.", least_core_);
  }

  const BinnedImage& image() const override { return signal_.image(); }
  Index3 margin() const override {
    return {edge_[0] + smallest_[0], edge_[1] + smallest_[1], edge_[2] + smallest_[2]};
  }
  Index planes_ahead() const override { return smallest_[0]; }
  Index bytes(const Index3& shape) const override {
    return ChannelWindow::bytes(signal_, shape, reach_) + (shine_ ? shine_->bytes(shape) : 0) +
           (2 * edge_[0] + 4) * shape[1] * shape[2] * Index{sizeof(float)};
  }

  SegmentTotals mark(MaskStream& stream, const Context& context) const override {
    const Box& box = stream.box();
    MaskBox& mask = stream.held();
    std::optional<Shine::Map> shining;
    if (shine_) shining.emplace(*shine_, box);
    ChannelWindow window(signal_, box, reach_, bar_);
    const auto rows = static_cast<int>(box.shape()[1]), columns = static_cast<int>(box.shape()[2]);
    const cv::Mat square = cv::getStructuringElement(
        cv::MORPH_RECT, {static_cast<int>(2 * edge_[2] + 1), static_cast<int>(2 * edge_[1] + 1)});
    PlaneRing brightest_in_plane(box, 2 * edge_[0] + 1);
    cv::Mat_<float> cores(rows, columns);
    SegmentTotals totals;
    for (Index z = box.begin[0]; z < box.end[0] + edge_[0]; ++z) {
      stop_if_asked(context);
      if (z < box.end[0]) {
        totals += find_cores(window, shining, box, z, cores);
        cv::Mat_<float> widened(rows, columns, brightest_in_plane.plane(z));
        cv::dilate(cores, widened, square);
      }
      if (z - edge_[0] < box.begin[0]) continue;
      mark_plane(window, brightest_in_plane, z - edge_[0], mask);
      settle_without_specks(stream, z - edge_[0], smallest_[0], {smallest_, smallest_});
    }
    return totals;
  }

 private:
  /// The mean of a voxel and of its six neighbours at a core's distance, or zero if one of them has under
  /// half of the brightest.
  float core_level(const ChannelWindow& window, const Index3& voxel) const {
    float sum = *window.row(voxel), least = sum, most = sum, count = 1;
    for (int axis = 0; axis < 3; ++axis) {
      for (const Index side : {-1, 1}) {
        Index3 near = voxel;
        near[axis] += side * core_[axis];
        if (near == voxel || !window.seen().contains(near)) continue;
        sum += *window.row(near);
        least = std::min(least, *window.row(near));
        most = std::max(most, *window.row(near));
        ++count;
      }
    }
    return least >= most / 2 ? sum / count : 0;
  }

  /// Moves on to a plane. Gives each voxel of a core its brightness, and the others zero.
  SegmentTotals find_cores(ChannelWindow& window, std::optional<Shine::Map>& shining, const Box& box, Index z,
                           cv::Mat_<float>& cores) const {
    SegmentTotals totals;
    window.move_to(z);
    if (shining) shining->move_to(z);
    cores = 0;
    std::vector<std::uint8_t> bright(cores.cols);
    for (int row = 0; row < cores.rows; ++row) {
      const Index3 first{z, box.begin[1] + row, box.begin[2]};
      const float *values = window.row(first), *bar = window.bar(first);
      std::transform(values, values + cores.cols, bar, bright.begin(), std::greater());
      for_each_set(bright, [&](Index i) {
        const Index3 voxel{z, first[1], first[2] + i};
        const float level = core_level(window, voxel);
        if (level <= std::max(bar[i], least_core_) || window.is_at_surface(voxel)) return;
        ++totals.finds;
        if (shining && shining->shares(voxel, window.contrast(voxel))) {
          ++totals.shared_finds;
        } else {
          const float noise = signal_.noise(window.background(voxel) + level);
          cores[row][i] =
              std::max(level - kBrightestMeanSigmas * noise, values[i] - kBrightestSigmas * noise);
        }
      });
    }
    return totals;
  }

  /// At an injection's width, the binned stack is small enough for every rank to look through it.
  float brightest_core(const SearchArea& area, const Context& context) const {
    const Index3& factors = image().factors();
    const Tiling tiles{tiles_over(area.bounds(), factors), kSegmentTile};
    std::vector<float> brightest(tiles.count());
    parallel_for(tiles.count(), context.threads, [&](Index number, int /*thread*/) {
      const Box box = tiles.tile(number);
      std::optional<Shine::Map> shining;
      if (shine_) shining.emplace(*shine_, box);
      ChannelWindow window(signal_, box, reach_, bar_);
      cv::Mat_<float> cores(static_cast<int>(box.shape()[1]), static_cast<int>(box.shape()[2]));
      for (Index z = box.begin[0]; z < box.end[0]; ++z) {
        stop_if_asked(context);
        find_cores(window, shining, box, z, cores);
        const float* core = cores[0];
        for_each_voxel({{z, box.begin[1], box.begin[2]}, {z + 1, box.end[1], box.end[2]}},
                       [&](const Index3& voxel) {
                         if (*core > brightest[number] && area.touches(voxel, factors))
                           brightest[number] = *core;
                         ++core;
                       });
      }
    });
    return brightest.empty() ? 0 : std::ranges::max(brightest);
  }

  void mark_plane(const ChannelWindow& window, const PlaneRing& brightest_in_plane, Index z,
                  MaskBox& mask) const {
    const Box& box = mask.box;
    std::vector<float> brightest(box.shape()[2]);
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      std::ranges::fill(brightest, 0);
      for (Index near = z - edge_[0]; near <= z + edge_[0]; ++near)
        keep_highest(brightest_in_plane.plane(near) + brightest_in_plane.offset(y, box.begin[2]), brightest);
      const float* const values = window.row({z, y, box.begin[2]});
      std::uint8_t* const marks = &mask[{z, y, box.begin[2]}];
#pragma omp simd
      for (std::size_t i = 0; i < brightest.size(); ++i)
        marks[i] =
            static_cast<int>(brightest[i] > 0) & static_cast<int>(values[i] >= kEdgeShare * brightest[i]);
    }
  }

  FilteredChannel signal_;
  std::optional<Shine> shine_;
  Index3 edge_, smallest_, core_{};  ///< in voxels
  ChannelWindow::Reach reach_;
  Bar bar_;
  float least_core_ = 0;
};

}  // namespace

std::unique_ptr<Marker> blob_marker(FilteredChannel signal, std::optional<Shine> shine,
                                    const SearchArea& area, const Context& context) {
  return std::make_unique<BlobMarker>(std::move(signal), std::move(shine), area, context);
}

}  // namespace pellucid::detect
