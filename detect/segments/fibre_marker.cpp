// A fibre in any direction crosses at least one of the three planes of the axes steeply, and there it is a
// spot. So a fibre is a string of bright cross-sections that close. Those of a surface or a seam do not.

#include "detect/blocks/rows.hpp"
#include "detect/segments/markers.hpp"
#include "detect/segments/specks.hpp"

namespace pellucid::detect {
namespace {

/// Real tissue varies about twice as much as its noise alone would make it, and its crests seldom reach this.
constexpr Bar kFibreBar{.sigmas = 9.5F, .contrast = 0.07F};
/// A cross-section closes within so many widths of its crest, along z, y and x. The microscope draws it out
/// along z.
constexpr Real3 kSectionWidths{3.5, 2.5, 2.5};
constexpr Index kFewestSectionVoxels = 3;
/// Neighbours are parted by a neck under this share of the crest, and so many times the noise under it.
constexpr float kNeckShare = 0.85F, kNeckSigmas = 2;
/// A piece that spans fewer widths, along z, y or x, is a speck or a cell.
constexpr Real3 kShortestWidths{9, 6, 6};

/// A row is looked at in so many places to each side of a crest, a width apart, from the second on.
constexpr Index kStripeSamples = 6;
/// A bright stripe of the light sheet has at most this contrast, or so many times that of a shadow beside it.
constexpr float kStripeContrast = 0.2F, kStripeShadows = 3;
/// In units of the noise: what it adds to a stripe's crests, and what it alone makes of the deepest of some
/// rows.
constexpr float kStripeSigmas = 4, kShadowSigmas = 2;

/// The pixels around a crest in one plane of the axes, as far as they are flooded.
class Section {
 public:
  Section(const ChannelWindow& window, const Index3& reach)
      : window_(window), reach_(reach), flooded_(around({}, reach)) {}

  /// Floods down to `neck`. False if that leads to a higher crest, or as far as the reach.
  bool closes(const Index3& crest, int normal, float neck) {
    for (const Index3& offset : offsets_) flooded_[offset] = 0;
    crest_ = crest;
    axes_ = {(normal + 1) % 3, (normal + 2) % 3};
    offsets_.assign(1, {});
    flooded_[{}] = 1;
    const float top = *window_.row(crest);
    bool is_closed = true;
    for (std::size_t i = 0; is_closed && i < offsets_.size(); ++i) {
      spread_from(offsets_[i], [&](float value, bool is_last) {
        if (value >= neck && (is_last || value > top)) is_closed = false;
        return value >= neck;
      });
    }
    return is_closed;
  }

  /// Floods on downhill to `edge`, and marks all that is flooded and no darker.
  void paint(float edge, MaskBox& mask) {
    for (std::size_t i = 0; i < offsets_.size(); ++i) {
      const Index3 voxel = voxel_at(offsets_[i]);
      const float here = *window_.row(voxel);
      if (here < edge) continue;
      if (mask.box.contains(voxel)) mask[voxel] = 1;
      spread_from(offsets_[i],
                  [&](float value, bool is_last) { return !is_last && value >= edge && value <= here; });
    }
  }

 private:
  Index3 voxel_at(const Index3& offset) const {
    return {crest_[0] + offset[0], crest_[1] + offset[1], crest_[2] + offset[2]};
  }

  template <class Takes>
  void spread_from(const Index3 from, const Takes& takes) {
    for (const Index first : {-1, 0, 1}) {
      for (const Index second : {-1, 0, 1}) {
        Index3 to = from;
        to[axes_[0]] += first;
        to[axes_[1]] += second;
        if (flooded_[to] != 0 || !window_.seen().contains(voxel_at(to))) continue;
        const bool is_last =
            std::abs(to[axes_[0]]) == reach_[axes_[0]] || std::abs(to[axes_[1]]) == reach_[axes_[1]];
        if (!takes(*window_.row(voxel_at(to)), is_last)) continue;
        flooded_[to] = 1;
        offsets_.push_back(to);
      }
    }
  }

  const ChannelWindow& window_;
  Index3 reach_, crest_{};
  std::array<int, 2> axes_{};
  MaskBox flooded_;  ///< by offsets from the crest
  std::vector<Index3> offsets_;
};

class FibreMarker : public Marker {
 public:
  FibreMarker(FilteredChannel signal, std::optional<Shine> shine)
      : signal_(std::move(signal)), shine_(std::move(shine)), width_(signal_.voxels_across(1)) {
    for (int axis = 0; axis < 3; ++axis) {
      section_[axis] = std::max(signal_.voxels_across(kSectionWidths[axis])[axis], kFewestSectionVoxels);
      shortest_[axis] = std::max(signal_.voxels_across(kShortestWidths[axis])[axis], kFewestSectionVoxels);
      reach_[axis] = std::max({section_[axis], signal_.surface_reach()[axis],
                               axis > 0 ? (kStripeSamples + 1) * width_[axis] : 0});
      margin_[axis] = section_[axis] + shortest_[axis];
    }
  }

  const BinnedImage& image() const override { return signal_.image(); }
  Index3 margin() const override { return margin_; }
  Index bytes(const Index3& shape) const override {
    return ChannelWindow::bytes(signal_, shape, reach_) + (shine_ ? shine_->bytes(shape) : 0);
  }

  SegmentTotals mark(MaskBox& mask, const Context& context) const override {
    const Box& box = mask.box;
    std::optional<Shine::Map> shining;
    if (shine_) shining.emplace(*shine_, box);
    ChannelWindow window(signal_, box, reach_, kFibreBar);
    Section section(window, section_);
    SegmentTotals totals;
    std::vector<std::uint8_t> crests(box.shape()[2]);
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      stop_if_asked(context);
      window.move_to(z);
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const Index x = box.begin[2];
        mark_crests(window.row({z, y, x}), window.values().width(), window.row({z - 1, y, x}),
                    window.row({z + 1, y, x}), window.bar({z, y, x}), crests);
        for_each_set(crests, [&](Index i) {
          const Index3 crest{z, y, x + i};
          if (is_stripe(window, crest, 1) || is_stripe(window, crest, 2) || window.is_at_surface(crest))
            return;
          ++totals.finds;
          if (shining && shining->shares(crest, window.contrast(crest))) {
            ++totals.shared_finds;
            return;
          }
          paint_sections(window, crest, crests[i], section, mask);
        });
      }
    }
    remove_specks(mask, shortest_);
    return totals;
  }

 private:
  /// What a row keeps up on one side of a voxel or the other, whatever crosses it. `sign` is -1 for a shadow.
  float lasting_level(const ChannelWindow& window, const Index3& voxel, int axis, float sign) const {
    float most = 0;
    for (const Index side : {-1, 1}) {
      std::array<float, kStripeSamples> samples{};
      Index3 place = voxel;
      for (Index i = 0; i < kStripeSamples; ++i) {
        place[axis] = voxel[axis] + side * (i + 2) * width_[axis];
        samples[i] = window.seen().contains(place) ? sign * *window.row(place) : 0;
      }
      std::ranges::nth_element(samples, samples.begin() + kStripeSamples / 3);
      most = std::max(most, samples[kStripeSamples / 3]);
    }
    return most;
  }

  /// Stripes follow the light exactly, along y or x. A fibre that does so too is told from them by being
  /// brighter than they can be.
  bool is_stripe(const ChannelWindow& window, const Index3& crest, int axis) const {
    const float background = window.background(crest), noise = signal_.noise(background);
    const float excess = *window.row(crest) - kStripeSigmas * noise;
    if (excess > lasting_level(window, crest, axis, 1)) return false;
    float brightest = kStripeContrast * signal_.light(background);
    const int across = 3 - axis;
    for (Index i = -3 * width_[across]; i <= 3 * width_[across] && excess > brightest; ++i) {
      Index3 beside = crest;
      beside[across] += i;
      brightest = std::max(
          brightest, kStripeShadows * (lasting_level(window, beside, axis, -1) - kShadowSigmas * noise));
    }
    return excess <= brightest;
  }

  /// `axes` has a bit for each axis along which the crest is highest.
  void paint_sections(const ChannelWindow& window, const Index3& crest, int axes, Section& section,
                      MaskBox& mask) const {
    constexpr int kAllAxes = 7;
    const float top = *window.row(crest), edge = top / 2;
    const float neck = std::max(
        std::min(kNeckShare * top, top - kNeckSigmas * signal_.noise(window.background(crest))), edge);
    for (int normal = 0; normal < 3; ++normal) {
      if ((axes | 1 << normal) != kAllAxes || !section.closes(crest, normal, neck)) continue;
      section.paint(edge, mask);
      // No section closes where fibres meet, so each leads on for a width.
      for (const Index side : {-1, 1}) {
        Index3 next = crest;
        for (Index i = 0; i < width_[normal]; ++i) {
          next[normal] += side;
          if (!mask.box.contains(next) || *window.row(next) < neck) break;
          mask[next] = 1;
        }
      }
    }
  }

  FilteredChannel signal_;
  std::optional<Shine> shine_;
  Index3 width_, section_{}, shortest_{}, reach_{}, margin_{};  ///< in voxels
};

}  // namespace

std::unique_ptr<Marker> fibre_marker(FilteredChannel signal, std::optional<Shine> shine) {
  return std::make_unique<FibreMarker>(std::move(signal), std::move(shine));
}

}  // namespace pellucid::detect
