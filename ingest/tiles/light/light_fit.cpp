// Two tiles see one spot as a = dark + s·exp(α) and b = dark + s·exp(β), where α and β are the logarithms of
// gain times flat field. Without the unknown s:
//
//   (a - b) / 2 = tanh((α - β) / 2) · ((a + b) / 2 - dark)
//
// The noise of the left side is nearly independent of the right's, so least squares leaves no bias in dim
// spots.

#include "ingest/tiles/light/light_fit.hpp"

#include <cmath>

#include "core/quantile.hpp"
#include "ingest/tiles/sparse_fit.hpp"

namespace pellucid::tiles {
namespace {

constexpr int kFlatDegree = 4;
constexpr Index kFlatTerms = (kFlatDegree + 1) * (kFlatDegree + 2) / 2;
/// How large a flat field's terms of each degree are, and gains, as logarithms. Overlaps show a tile's rim
/// alone, so the higher terms are held small.
constexpr std::array<double, kFlatDegree + 1> kTermDeviations{0.3, 0.3, 0.3, 0.03, 0.03};
constexpr double kGainDeviation = 0.1;
/// No spot is known better than these shares of its light, and of the camera's offset, whose pixels differ
/// too.
constexpr double kLeastLightError = 0.01, kLeastOffsetError = 0.005;
/// A spot that misses by so many deviations has half its weight.
constexpr double kOutlierDeviations = 3;
/// Views that differ by more than this factor are of different things, as where one tile is blank.
constexpr double kMostLightRatio = 4;
constexpr int kLightSteps = 4;
/// A tilt of the flat field is taken from about this many standard errors on, and else held within this of
/// zero.
constexpr double kTiltSignificance = 4, kHeldTilt = 0.001;

/// The term of x^(degree - power) y^power.
constexpr Index flat_term(int degree, int power_of_y) { return degree * (degree + 1) / 2 + power_of_y; }

/// The unknowns are each tile's log gain, each side's terms, and the camera's offset.
class LightModel {
 public:
  explicit LightModel(const LightProblem& problem)
      : problem_(problem),
        tiles_(std::ssize(problem.sides)),
        sides_(std::ranges::max(problem.sides) + 1),
        unknowns_(tiles_ + sides_ * kFlatTerms + 1) {
    unknowns_.back() = problem.darkest;
  }

  /// Gauss-Newton steps. `tilts` holds each side's along y and x, unless it is empty.
  void fit(const std::vector<Real2>& tilts) {
    for (int step = 0; step < kLightSteps; ++step) {
      SparseFit fit(std::ssize(unknowns_));
      for (const SharedSpot& spot : problem_.spots) ask_spot(spot, step > 1 || !tilts.empty(), fit);
      ask_priors(tilts, fit);
      std::vector<double> solution = fit.solve();
      if (const double dark = std::clamp(solution.back(), std::min(problem_.darkest, 0.0), problem_.darkest);
          dark != solution.back()) {
        fit.ask({{std::ssize(unknowns_) - 1, 1}}, dark, 1e-6 * scale());
        solution = fit.solve();
        solution.back() = dark;
      }
      unknowns_ = std::move(solution);
    }
  }

  /// To the overlaps, a tilted flat field is the same as gains that rise across the mosaic. A free fit takes
  /// all for a tilt. That is believed as far as the gains' own scatter could not have made it up.
  std::vector<Real2> believed_tilts() const {
    // A light sheet's gains scatter by the first share, which counts as one more tile. Up to about the
    // second, they are steady, and any trend is a tilt: taken for gains, it would make one hemisphere the
    // brighter.
    constexpr double kUsualScatter = 0.02, kSteadyScatter = 0.03;
    std::vector<bool> is_seen(tiles_);
    for (const SharedSpot& spot : problem_.spots) {
      for (const Index tile : spot.tiles)
        is_seen[tile] = is_seen[tile] || light_in(spot) > 3 * deviation_of(spot);
    }
    double squares = kUsualScatter * kUsualScatter;
    for (Index tile = 0; tile < tiles_; ++tile)
      squares += is_seen[tile] ? unknowns_[tile] * unknowns_[tile] : 0;
    const double freedom =
        std::max<double>(static_cast<double>(std::ranges::count(is_seen, true) - 3 * sides_), 0) + 1;
    const double unsteadiness = std::pow(squares / freedom / (kSteadyScatter * kSteadyScatter), 3);
    std::vector<Real2> tilts(sides_);
    for (int side = 0; side < sides_; ++side) {
      for (const int axis : {0, 1}) {
        double count = 0, sum = 0, sum_of_squares = 0;
        for (Index tile = 0; tile < tiles_; ++tile) {
          if (!is_seen[tile] || problem_.sides[tile] != side) continue;
          const double centre = problem_.centres[tile][axis];
          ++count, sum += centre, sum_of_squares += centre * centre;
        }
        const double spread = count > 0 ? std::max(sum_of_squares - sum * sum / count, 0.0) : 0;
        const double tilt = evaluate(tilt_of(side, axis), unknowns_);
        const double odds = std::pow(tilt * std::sqrt(spread * freedom / squares) / kTiltSignificance, 8);
        tilts[side][axis] = tilt * std::max(odds / (1 + odds), 1 / (1 + unsteadiness));
      }
    }
    return tilts;
  }

  /// The median difference of two tiles' views, as a share of their light, as they are or as they will be.
  double usual_step(bool is_evened) const {
    std::vector<double> steps;
    for (const SharedSpot& spot : problem_.spots) {
      if (light_in(spot) > 3 * deviation_of(spot))
        steps.push_back(std::abs(is_evened ? 2 * miss_of(spot) : spot.values[0] - spot.values[1]) /
                        light_in(spot));
    }
    return quantile_of(steps, 0.5);
  }

  /// Gains have a geometric mean of one, and so has each flat field.
  TileLight record() const {
    TileLight light{
        .dark = unknowns_.back(), .step_before = usual_step(false), .step_after = usual_step(true)};
    std::vector<double> levels(sides_);
    for (int side = 0; side < sides_; ++side) {
      std::vector<double> flat(&unknowns_[unknown_of(side, 0)], &unknowns_[unknown_of(side, kFlatTerms)]);
      // The mean of x^m y^n over a tile is 1 / ((m + 1)(n + 1)) if both are even, and else zero.
      for (int degree = 0; degree <= kFlatDegree; degree += 2) {
        for (int n = 0; n <= degree; n += 2)
          levels[side] += flat[flat_term(degree, n)] / ((degree - n + 1) * (n + 1));
      }
      flat[0] -= levels[side];
      light.log_flats.push_back(std::move(flat));
    }
    double mean = 0;
    for (Index tile = 0; tile < tiles_; ++tile)
      mean += light.gains.emplace_back(unknowns_[tile] + levels[problem_.sides[tile]]) / tiles_;
    for (double& gain : light.gains) gain = std::exp(gain - mean);
    return light;
  }

 private:
  using Terms = std::vector<SparseFit::Term>;

  Index unknown_of(int side, Index term) const { return tiles_ + side * kFlatTerms + term; }
  double light_in(const SharedSpot& spot) const {
    return (spot.values[0] + spot.values[1]) / 2 - unknowns_.back();
  }
  /// A grey value that is large for this image.
  double scale() const { return problem_.brightest - std::min(problem_.darkest, 0.0); }

  /// The slope of a flat field from the middle of one overlap to that of the opposite one. Cubic terms add to
  /// it.
  Terms tilt_of(int side, int axis) const {
    double squares = 0, count = 0;
    for (const SharedSpot& spot : problem_.spots) {
      const double half_pitch = std::abs(spot.places[0][axis] - spot.places[1][axis]) / 2;
      if (half_pitch < std::abs(spot.places[0][1 - axis] - spot.places[1][1 - axis]) / 2) continue;
      squares += half_pitch * half_pitch;
      ++count;
    }
    const auto term = [&](int along, int across) {
      return unknown_of(side, flat_term(along + across, axis == 0 ? along : across));
    };
    return {{term(1, 0), 1}, {term(3, 0), squares / std::max(count, 1.0)}, {term(1, 2), 1.0 / 3}};
  }

  /// α - β, but for the part that is known.
  Terms log_ratio(const SharedSpot& spot) const {
    Terms terms;
    for (const int view : {0, 1}) {
      const double sign = view == 0 ? 1 : -1, y = spot.places[view][0], x = spot.places[view][1];
      terms.push_back({spot.tiles[view], sign});
      for (int degree = 0; degree <= (problem_.has_given_flat ? 1 : kFlatDegree); ++degree) {
        for (int n = 0; n <= degree; ++n) {
          double power = sign;
          for (int factor = 0; factor < degree; ++factor) power *= factor < n ? y : x;
          terms.push_back({unknown_of(problem_.sides[spot.tiles[view]], flat_term(degree, n)), power});
        }
      }
    }
    return terms;
  }

  double contrast_of(const SharedSpot& spot, const Terms& ratio) const {
    return std::tanh((evaluate(ratio, unknowns_) + spot.known_log_ratio) / 2);
  }
  double miss_of(const SharedSpot& spot) const {
    return (spot.values[0] - spot.values[1]) / 2 - contrast_of(spot, log_ratio(spot)) * light_in(spot);
  }
  double deviation_of(const SharedSpot& spot) const {
    const double above_darkest = (spot.values[0] + spot.values[1]) / 2 - problem_.darkest;
    return std::hypot(std::sqrt(spot.variance) / 2, kLeastLightError * above_darkest,
                      kLeastOffsetError * std::abs(problem_.darkest) + 1e-4 * scale());
  }

  void ask_spot(const SharedSpot& spot, bool is_robust, SparseFit& fit) const {
    Terms terms = log_ratio(spot);
    const double contrast = contrast_of(spot, terms);
    const double miss = (spot.values[0] - spot.values[1]) / 2 - contrast * light_in(spot);
    for (SparseFit::Term& term : terms) term.factor *= (1 - contrast * contrast) / 2 * light_in(spot);
    terms.push_back({std::ssize(unknowns_) - 1, -contrast});
    const double deviation = deviation_of(spot);
    fit.ask(terms, evaluate(terms, unknowns_) + miss,
            is_robust ? std::hypot(deviation, miss / kOutlierDeviations) : deviation);
  }

  void ask_priors(const std::vector<Real2>& tilts, SparseFit& fit) const {
    for (Index tile = 0; tile < tiles_; ++tile) fit.ask({{tile, 1}}, 0, kGainDeviation);
    for (int side = 0; side < sides_; ++side) {
      for (int degree = 0; degree <= kFlatDegree; ++degree) {
        for (int n = 0; n <= degree; ++n) {
          fit.ask({{unknown_of(side, flat_term(degree, n)), 1}}, 0, kTermDeviations[degree]);
        }
      }
      for (int axis = 0; axis < 2 && !tilts.empty(); ++axis)
        fit.ask(tilt_of(side, axis), tilts[side][axis], kHeldTilt);
    }
    fit.ask({{std::ssize(unknowns_) - 1, 1}}, problem_.darkest, std::abs(problem_.darkest) + 1e-4 * scale());
  }

  const LightProblem& problem_;
  Index tiles_;
  int sides_;
  std::vector<double> unknowns_;
};

}  // namespace

TileLight fit_light(LightProblem problem) {
  std::erase_if(problem.spots, [&](const SharedSpot& spot) {
    return std::ranges::max(spot.values) - problem.darkest >
           kMostLightRatio * (std::ranges::min(spot.values) - problem.darkest);
  });
  LightModel model(problem);
  if (problem.spots.empty()) return model.record();
  model.fit({});
  model.fit(model.believed_tilts());
  return model.record();
}

std::vector<double> log_flat_in_row(const std::vector<double>& log_flat, double y) {
  std::vector<double> factors(kFlatDegree + 1);
  for (int degree = 0; degree <= kFlatDegree; ++degree) {
    for (int n = 0; n <= degree; ++n) factors[degree - n] += log_flat[flat_term(degree, n)] * std::pow(y, n);
  }
  return factors;
}

}  // namespace pellucid::tiles
