#include "ingest/tiles/place_tiles.hpp"

#include <fmt/ranges.h>

#include <complex>
#include <numbers>

#include "core/geometry/boxes.hpp"
#include "ingest/tiles/placing/find_axes.hpp"
#include "ingest/tiles/placing/seams.hpp"
#include "ingest/tiles/placing/sides.hpp"

namespace pellucid::tiles {
namespace {

/// Neighbours that part by more voxels than this along z are followed.
constexpr double kMostIgnoredDrift = 1;
/// A match that is not sure is believed within so many deviations of where the rest put it.
constexpr double kBelievedDeviations = 3.5;
/// Those deviations, in voxels: where other links join the two tiles; of a good stage; and of one that too
/// few links have shown.
constexpr Real3 kJoinedDeviation{0.5, 0.5, 0.5}, kLeastStageDeviation{1, 2, 2},
    kUnknownStageDeviation{1.5, 5, 5};
constexpr Index kSeamsToKnowStage = 4;

Mosaic empty_mosaic(const TileSet& set, bool as_stated) {
  return {.layout = set.layout,
          .tile_shape = set.info.shape,
          .gaps = set.gaps,
          .descends = set.descends,
          .as_stated = as_stated};
}

/// Moves the tiles together, so that they start at zero and rounding them to whole voxels moves them least.
void settle(Mosaic& mosaic) {
  const bool any_measured = !std::ranges::all_of(mosaic.tiles, &PlacedTile::by_stage);
  for (int axis = 0; axis < 3; ++axis) {
    std::complex<double> fractions;
    for (const PlacedTile& tile : mosaic.tiles) {
      if (!tile.by_stage || !any_measured)
        fractions += std::polar(1.0, 2 * std::numbers::pi * tile.position[axis]);
    }
    for (PlacedTile& tile : mosaic.tiles) tile.position[axis] -= std::arg(fractions) / (2 * std::numbers::pi);
  }
  constexpr Index kFar = Index{1} << 60;
  Box whole{{kFar, kFar, kFar}, {-kFar, -kFar, -kFar}};
  for (Index tile = 0; tile < std::ssize(mosaic.tiles); ++tile) {
    const Index first = mosaic.origin(tile, 0)[0];
    for (Index z = first; z < first + mosaic.tile_shape[0]; ++z)
      whole = enclosing(whole, mosaic.cover(tile, z));
  }
  for (PlacedTile& tile : mosaic.tiles) {
    for (int axis = 0; axis < 3; ++axis) tile.position[axis] -= to_real(whole.begin)[axis];
  }
  mosaic.shape = whole.shape();
}

/// Those under which the tiles hang together. The layout's own are among them if any is.
std::vector<StageAxes> possible_axes(const TileSet& set) {
  std::vector<StageAxes> axes = StageAxes::all();
  std::erase_if(axes, [&](const StageAxes& way) {
    return std::ranges::max(overlapping_groups(set.places(), set.info.shape, way)) > 0;
  });
  return axes.empty() ? std::vector{StageAxes{}} : axes;
}

class Placer {
 public:
  Placer(const TileSet& set, bool as_stated, const Context& context) : mosaic_(empty_mosaic(set, as_stated)) {
    const std::vector<Range> columns = sharper_columns(set, context);
    for (std::size_t i = 0; i < set.tiles.size(); ++i) {
      if (columns[i].size() == 0) continue;
      const Tile& tile = set.tiles[i];
      mosaic_.tiles.push_back({tile.name, tile.side, tile.stated, columns[i]});
      stacks_.push_back(tile.stack.get());
      stated_.push_back(tile.stated);
      used_.push_back({{0, 0, columns[i].begin}, {set.info.shape[0], set.info.shape[1], columns[i].end}});
    }
    overlaps_.emplace(stacks_, used_, context);
    if (as_stated) return;
    const StageAxes axes = find_axes(possible_axes(set), stated_, used_, *overlaps_);
    mosaic_.axes = axes.name();
    std::ranges::transform(stated_, stated_.begin(), axes);
  }

  Mosaic place(const Context& context) {
    const std::vector<Neighbours> pairs = neighbours_of(stated_, used_);
    look_at(pairs, [](const Neighbours& pair) { return !pair.is_corner; });
    if (!mosaic_.as_stated) look_where_fitted();
    // Corners are small, and serve only where no side joins two tiles that have something in them.
    const std::vector<Index> groups = groups_by(links(true));
    look_at(pairs, [&](const Neighbours& pair) {
      return pair.is_corner && groups[pair.tiles[0]] != groups[pair.tiles[1]] &&
             shows_something(pair.tiles[0]) && shows_something(pair.tiles[1]);
    });
    forget_unlikely_matches();
    std::erase_if(evidence_, [](const SeamEvidence& seam) {
      return seam.pair.is_corner &&
             std::ranges::all_of(seam.matches, [](const Match& match) { return match.samples.empty(); });
    });

    for (std::size_t i = 0; i < stated_.size(); ++i) mosaic_.tiles[i].position = stated_[i];
    if (!mosaic_.as_stated) fit_positions();
    settle(mosaic_);
    for (const SeamEvidence& seam : evidence_) mosaic_.seams.push_back(judge_seam(seam, mosaic_));
    // Ranks on unlike processors may round differently.
    if (context.ranks.is_root()) picture_worst_seams(evidence_, stacks_, mosaic_);
    return parse_mosaic(context.ranks.broadcast(to_text(mosaic_)));
  }

 private:
  void look_at(const std::vector<Neighbours>& pairs,
               const std::function<bool(const Neighbours&)>& is_wanted) {
    for (const Neighbours& pair : pairs) {
      if (is_wanted(pair)) evidence_.push_back({pair, std::vector<Match>(overlaps_->stations(pair))});
    }
    look();
  }

  /// Where the stage was too far off for a match, the other seams may have shown where to look.
  void look_where_fitted() {
    const GlobalFit fit(stated_, mosaic_.tile_shape[0], 1, links(true));
    std::erase_if(evidence_, [&](SeamEvidence& seam) {
      if (seam.is_sure() || std::ranges::none_of(seam.matches, &Match::shows_something)) return false;
      const auto [a, b] = seam.pair.tiles;
      const std::vector<Neighbours> fitted =
          neighbours_of(std::array{fit.corner(a, 0), fit.corner(b, 0)}, std::array{used_[a], used_[b]});
      if (fitted.empty()) return true;
      if (distance_between(to_real(fitted[0].shift), to_real(seam.pair.shift)) > kLeastOverlapPixels) {
        seam.pair.shift = fitted[0].shift;
        seam.matches.assign(overlaps_->stations(seam.pair), {});
      }
      return false;
    });
    look();
  }

  /// With the least care at each station, and with more where that leaves a seam open. No look is taken
  /// twice.
  void look() {
    for (const Care care : {Care::kBrief, Care::kFull, Care::kThorough}) {
      if (care < overlaps_->first_care()) continue;
      std::vector<Look> looks;
      std::vector<Match*> places;
      for (SeamEvidence& seam : evidence_) {
        if (care == Care::kThorough ? seam.is_sure() : seam.is_settled()) continue;
        for (Index station = 0; station < std::ssize(seam.matches); ++station) {
          if (care == Care::kThorough && !seam.matches[station].shows_something()) continue;
          looks.push_back({seam.pair, station, care});
          places.push_back(&seam.matches[station]);
        }
      }
      const std::vector<Match> matches = overlaps_->measure(looks);
      const auto worth = [](const Match& match) { return std::pair(match.is_sure, !match.samples.empty()); };
      for (std::size_t i = 0; i < matches.size(); ++i) {
        // A thorough look is the coarser, so it has to be better.
        if (care == Care::kThorough ? worth(matches[i]) > worth(*places[i])
                                    : worth(matches[i]) >= worth(*places[i]))
          *places[i] = matches[i];
      }
    }
  }

  bool shows_something(Index tile) const {
    return std::ranges::any_of(evidence_, [&](const SeamEvidence& seam) {
      const int side = seam.pair.tiles[0] == tile ? 0 : 1;
      return seam.pair.tiles[side] == tile && std::ranges::any_of(seam.matches, [&](const Match& match) {
               return match.structure[side] > kNoStructure;
             });
    });
  }

  std::vector<Link> links(bool only_sure) const {
    std::vector<Link> all;
    for (const SeamEvidence& seam : evidence_) {
      for (const Match& match : seam.matches) {
        if (match.is_sure || !only_sure) std::ranges::copy(seam.links_of(match), std::back_inserter(all));
      }
    }
    return all;
  }

  std::vector<Index> groups_by(const std::vector<Link>& links) const {
    std::vector<std::array<Index, 2>> pairs(links.size());
    std::ranges::transform(links, pairs.begin(), &Link::tiles);
    return joined_groups(std::ssize(stated_), pairs);
  }

  GlobalFit drifting_fit(const std::vector<Link>& links) const {
    constexpr Index kFewestKnots = 5;
    Index knots = kFewestKnots;
    for (const SeamEvidence& seam : evidence_) knots = std::max(knots, std::ssize(seam.matches) + 2);
    return {stated_, mosaic_.tile_shape[0], std::min(knots, mosaic_.tile_shape[0]), links};
  }

  /// How far the sure links lie from the stage's model.
  Real3 stage_deviation(const GlobalFit& fit, const std::vector<Link>& sure) const {
    if (std::ranges::count_if(evidence_, &SeamEvidence::is_sure) < kSeamsToKnowStage) {
      // Nor is its pitch known, which may be off by a few times this share.
      constexpr double kPitchShare = 0.01;
      return {kUnknownStageDeviation[0], kUnknownStageDeviation[1] + kPitchShare * mosaic_.tile_shape[1],
              kUnknownStageDeviation[2] + kPitchShare * mosaic_.tile_shape[2]};
    }
    Real3 deviation{};
    for (int axis = 0; axis < 3; ++axis) {
      for (const Link& link : sure)
        deviation[axis] += std::pow(fit.departure(link)[axis], 2) / static_cast<double>(sure.size());
      deviation[axis] = std::max(std::sqrt(deviation[axis]), kLeastStageDeviation[axis]);
    }
    return deviation;
  }

  /// One cell matches any other, so such a match counts only near where the sure ones and the stage put it.
  void forget_unlikely_matches() {
    const std::vector<Link> sure = links(true);
    const GlobalFit fit = drifting_fit(sure);
    const std::vector<Index> groups = groups_by(sure);
    const Real3 by_stage = stage_deviation(fit, sure);
    for (SeamEvidence& seam : evidence_) {
      const Real3& deviation =
          groups[seam.pair.tiles[0]] == groups[seam.pair.tiles[1]] ? kJoinedDeviation : by_stage;
      const auto is_unlikely = [&](const ShiftSample& sample) {
        const Real3 miss = fit.residual({seam.pair.tiles, sample});
        return std::ranges::any_of(std::array{0, 1, 2}, [&](int axis) {
          return std::abs(miss[axis]) >
                 kBelievedDeviations * std::hypot(deviation[axis], std::sqrt(sample.variance[axis]));
        });
      };
      for (Match& match : seam.matches) {
        if (!match.is_sure) std::erase_if(match.samples, is_unlikely);
      }
    }
  }

  /// The most by which the fit parts two neighbours, between planes at which they were well measured.
  double drift_in(const GlobalFit& fit) const {
    // In voxels: a sample that is rougher than this, or that the fit misses by more, shows no drift.
    constexpr double kWellMeasured = 0.25, kWellFitted = 1;
    double most = 0;
    for (const SeamEvidence& seam : evidence_) {
      std::vector<Real3> shifts;
      for (const Match& match : seam.matches) {
        for (const Link& link : seam.links_of(match)) {
          const Real3 miss = fit.residual(link), &variance = link.sample.variance;
          if (std::sqrt(std::max(variance[1], variance[2])) < kWellMeasured &&
              distance_between(miss, {}) < kWellFitted)
            shifts.push_back(
                {link.sample.plane, link.sample.shift[1] - miss[1], link.sample.shift[2] - miss[2]});
        }
      }
      if (shifts.size() < 2) continue;
      // It goes on beyond the first and the last sample.
      const double stretch = std::min(
          static_cast<double>(mosaic_.tile_shape[0] - 1) / std::max(shifts.back()[0] - shifts[0][0], 1.0),
          1.5);
      for (const Real3& a : shifts) {
        for (const Real3& b : shifts) most = std::max(most, stretch * std::hypot(a[1] - b[1], a[2] - b[2]));
      }
    }
    return most;
  }

  void fit_positions() {
    const std::vector<Link> all = links(false);
    GlobalFit fit = drifting_fit(all);
    mosaic_.drift = drift_in(fit);
    const bool follows = mosaic_.drift > kMostIgnoredDrift;
    if (!follows) fit = GlobalFit(stated_, mosaic_.tile_shape[0], 1, all);
    mosaic_.pitch_ratio = fit.pitch_ratio();
    for (Index tile = 0; tile < std::ssize(stated_); ++tile) {
      PlacedTile& placed = mosaic_.tiles[tile];
      placed.position = fit.corner(tile, 0);
      placed.by_stage = std::ranges::none_of(
          all, [&](const Link& link) { return std::ranges::count(link.tiles, tile) > 0; });
      for (Index knot = 0; follows && knot < fit.knots(); ++knot) {
        const Real3 corner = fit.corner(tile, static_cast<double>(knot * (mosaic_.tile_shape[0] - 1)) /
                                                  static_cast<double>(fit.knots() - 1));
        placed.drift.push_back({corner[1] - placed.position[1], corner[2] - placed.position[2]});
      }
    }
  }

  Mosaic mosaic_;
  // Of each of its tiles:
  std::vector<const VolumeSource*> stacks_;
  std::vector<Real3> stated_;  ///< along the image's axes
  std::vector<Box> used_;

  std::optional<Overlaps> overlaps_;
  std::vector<SeamEvidence> evidence_;
};

}  // namespace

Mosaic stated_mosaic(const TileSet& set) {
  Mosaic mosaic = empty_mosaic(set, true);
  for (const Tile& tile : set.tiles)
    mosaic.tiles.push_back({tile.name, tile.side, tile.stated, {0, set.info.shape[2]}, tile.stated});
  settle(mosaic);
  return mosaic;
}

Mosaic place_tiles(const TileSet& set, bool as_stated, const Context& context) {
  return Placer(set, as_stated, context).place(context);
}

Index placing_bytes(const TileSet& set) {
  return std::max(Overlaps::bytes_per_look(*set.tiles[0].stack),
                  set.info.shape[1] * set.info.shape[2] * Index{sizeof(float)});
}

void log_placing(const Mosaic& mosaic, const Log& log) {
  double worst = 0;
  for (const Seam& seam : mosaic.seams) worst = std::max(worst, seam.residual);
  log.info(
      "Placed {} tiles of {}{} in {} voxels. {} of {} seams match, and the worst residual is {:.2f} voxels.",
      mosaic.tiles.size(), mosaic.layout, mosaic.as_stated ? ", as stated," : "",
      fmt::join(mosaic.shape, " × "), std::ranges::count(mosaic.seams, Seam::State::kMatched, &Seam::state),
      mosaic.seams.size(), worst);
  if (mosaic.axes != StageAxes{}.name())
    log.info("The overlaps show that rows and columns advance along the layout's {}.", mosaic.axes);
  if (mosaic.follows_drift())
    log.info("Neighbours drift by up to {:.1f} voxels along z, which is followed.", mosaic.drift);
  if (const Index count = std::ranges::count_if(mosaic.tiles, &PlacedTile::by_stage); count > 0)
    log.info("{} tile(s) have too little in their overlaps, and are placed by the stage's model.", count);
  for (const std::string& doubt : mosaic.doubts()) log.warn("{}", doubt);
}

}  // namespace pellucid::tiles
