// A fibre in any direction crosses at least one of the three planes of the axes steeply, and there it is a
// spot. So a fibre is a string of bright cross-sections that close. Those of a surface or a seam do not.

#include "detect/blocks/rows.hpp"
#include "detect/segments/cross_section.hpp"
#include "detect/segments/markers.hpp"
#include "detect/segments/specks.hpp"
#include "detect/segments/texture.hpp"

namespace pellucid::detect {
namespace {

/// Real tissue varies about twice as much as its noise alone would make it, and its crests seldom reach this.
constexpr Bar kFibreBar{.sigmas = 8.5F, .contrast = 0.065F};
/// At the width of a tract or a probe's dye, the anatomy itself is full of lines. Such a fibre's contrast is
/// so many times what the tissue varies by, but no more is asked than the second for each µm of its width.
constexpr double kFibreTextures = 4, kMostContrastPerUm = 0.01;
/// Nor more than the first, or than the second if a background channel shows the anatomy.
constexpr double kMostFibreContrast = 0.75, kMostBesideBackground = 0.3;
/// A cross-section closes within so many widths of its crest, along z, y and x. The microscope draws it out
/// along z.
constexpr Real3 kSectionWidths{3.5, 2.5, 2.5};
constexpr Index kFewestSectionVoxels = 3;
/// Neighbours are parted by a neck under this share of the crest, and so many times the noise under it.
constexpr float kNeckShare = 0.85F, kNeckSigmas = 2;
/// A piece that spans fewer widths, along z, y or x, is a speck or a cell.
constexpr Real3 kShortestWidths{9, 6, 6};
/// The tissue's own mottle stays under so many times the bar, and spans fewer widths than these.
constexpr float kBrightBars = 2;
constexpr Real3 kShortestFaintWidths{20, 10, 10};

/// A row is looked at in so many places to each side of a crest, a width apart, from the second on.
constexpr Index kStripeSamples = 6, kMostStripeMisses = 2;
/// A bright stripe of the light sheet has at most this contrast, or so many times that of a shadow beside it.
constexpr float kStripeContrast = 0.2F, kStripeShadows = 3;
/// In widths: how far that shadow may lie.
constexpr double kShadowWidths = 3;
/// In units of the noise: what it adds to a stripe's crests, and what it alone makes of the deepest of some
/// rows.
constexpr float kStripeSigmas = 4, kShadowSigmas = 2;

Bar fibre_bar(const FilteredChannel& signal, bool has_background, const Context& context) {
  const double most = std::min(kMostContrastPerUm * signal.look().width_um,
                               has_background ? kMostBesideBackground : kMostFibreContrast);
  if (most <= kFibreBar.contrast) return kFibreBar;
  const double by_texture = kFibreTextures * measure_texture(signal, {}, context);
  return {kFibreBar.sigmas, static_cast<float>(std::clamp<double>(by_texture, kFibreBar.contrast, most))};
}

class FibreMarker : public Marker {
 public:
  FibreMarker(FilteredChannel signal, std::optional<Shine> shine, const Bar& bar)
      : signal_(std::move(signal)), shine_(std::move(shine)), bar_(bar), width_(signal_.voxels_across(1)) {
    for (int axis = 0; axis < 3; ++axis) {
      section_[axis] = voxels_of(kSectionWidths, axis);
      shortest_.bright[axis] = voxels_of(kShortestWidths, axis);
      shortest_.faint[axis] = voxels_of(kShortestFaintWidths, axis);
      reach_[axis] = std::max(section_[axis], axis > 0 ? (kStripeSamples + 1) * width_[axis] : 0);
      margin_[axis] = section_[axis] + shortest_.faint[axis];
    }
  }

  const BinnedImage& image() const override { return signal_.image(); }
  Index3 margin() const override { return margin_; }
  Index planes_ahead() const override { return margin_[0] + section_[0]; }
  Index bytes(const Index3& shape) const override {
    return ChannelWindow::bytes(signal_, shape, {reach_, true}) + (shine_ ? shine_->bytes(shape) : 0);
  }

  SegmentTotals mark(MaskStream& stream, const Context& context) const override {
    const Box& box = stream.box();
    MaskBox& mask = stream.held();
    std::optional<Shine::Map> shining;
    if (shine_) shining.emplace(*shine_, box);
    ChannelWindow window(signal_, box, {reach_, true}, bar_);
    CrossSection section(window, section_);
    SegmentTotals totals;
    std::vector<std::uint8_t> crests(box.shape()[2]);
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      stop_if_asked(context);
      window.move_to(z);
      if (shining) shining->move_to(z);
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const Index x = box.begin[2];
        mark_crests(window.row({z, y, x}), window.values().width(), window.row({z - 1, y, x}),
                    window.row({z + 1, y, x}), window.bar({z, y, x}), crests);
        for_each_set(crests, [&](Index i) {
          const Index3 crest{z, y, x + i};
          const float noise = signal_.noise(window.background(crest));
          if (is_stripe(window, crest, 1, noise) || is_stripe(window, crest, 2, noise) ||
              window.is_at_surface(crest))
            return;
          ++totals.finds;
          if (shining && shining->shares(crest, window.contrast(crest))) {
            ++totals.shared_finds;
            return;
          }
          paint_sections(window, crest, crests[i], noise, section, mask);
        });
      }
      settle_without_specks(stream, z, margin_[0], shortest_);
    }
    return totals;
  }

 private:
  Index voxels_of(const Real3& widths, int axis) const {
    return std::max(signal_.voxels_across(widths[axis])[axis], kFewestSectionVoxels);
  }

  /// Whether a row keeps up this level on one side of a voxel or the other, whatever crosses it. `sign` is -1
  /// for a shadow.
  bool keeps_up(const ChannelWindow& window, const Index3& voxel, int axis, float sign, float level) const {
    const float* const middle = window.row(voxel);
    const Index stride = axis == 1 ? window.values().width() : 1;
    for (const Index side : {-1, 1}) {
      Index misses = 0;
      for (Index i = 0; i < kStripeSamples && misses <= kMostStripeMisses; ++i) {
        const Index step = side * (i + 2) * width_[axis];
        if (!window.seen().along(axis).contains(voxel[axis] + step) || sign * middle[step * stride] < level)
          ++misses;
      }
      if (misses <= kMostStripeMisses) return true;
    }
    return false;
  }

  /// Stripes follow the light exactly, along y or x. A fibre that does so too is told from them by being
  /// brighter than they can be.
  bool is_stripe(const ChannelWindow& window, const Index3& crest, int axis, float noise) const {
    const float excess = *window.row(crest) - kStripeSigmas * noise;
    if (!keeps_up(window, crest, axis, 1, excess)) return false;
    if (excess <= kStripeContrast * signal_.light(window.background(crest))) return true;
    const int across = 3 - axis;
    const Range rows = intersect(around(crest, signal_.voxels_across(kShadowWidths)).along(across),
                                 window.seen().along(across));
    Index3 beside = crest;
    for (beside[across] = rows.begin; beside[across] < rows.end; ++beside[across]) {
      if (keeps_up(window, beside, axis, -1, excess / kStripeShadows + kShadowSigmas * noise)) return true;
    }
    return false;
  }

  /// `axes` has a bit for each axis along which the crest is highest.
  void paint_sections(const ChannelWindow& window, const Index3& crest, int axes, float noise,
                      CrossSection& section, MaskBox& mask) const {
    constexpr int kAllAxes = 7;
    const float top = *window.row(crest), edge = top / 2;
    const float neck = std::max(std::min(kNeckShare * top, top - kNeckSigmas * noise), edge);
    for (int normal = 0; normal < 3; ++normal) {
      if ((axes | 1 << normal) != kAllAxes || !section.closes(crest, normal, neck)) continue;
      section.paint(edge, mask);
      if (top > kBrightBars * *window.bar(crest)) mask[crest] |= kBrightMark;
      // No section closes where fibres meet, so each leads on for a width.
      for (const Index side : {-1, 1}) {
        Index3 next = crest;
        for (Index i = 0; i < width_[normal]; ++i) {
          next[normal] += side;
          if (!mask.box.contains(next) || *window.row(next) < neck) break;
          mask[next] |= 1;
        }
      }
    }
  }

  FilteredChannel signal_;
  std::optional<Shine> shine_;
  Bar bar_;
  Index3 width_, section_{}, reach_{}, margin_{};  ///< in voxels
  ShortestPieces shortest_;
};

}  // namespace

std::unique_ptr<Marker> fibre_marker(FilteredChannel signal, std::optional<Shine> shine,
                                     const Context& context) {
  const Bar bar = fibre_bar(signal, shine.has_value(), context);
  const float tissue = signal.law().lit_level();
  context.log.info("On tissue of {:.4g}, fibres must be {:.3g} brighter once they are smoothed.", tissue,
                   signal.height_of(bar, tissue));
  return std::make_unique<FibreMarker>(std::move(signal), std::move(shine), bar);
}

}  // namespace pellucid::detect
