#include "export/statistics/shuffled_map.hpp"

#include <random>

#include "export/statistics/differences.hpp"
#include "export/statistics/distributions.hpp"

namespace pellucid::study {
namespace {

/// A tile of residuals stays in a core's cache while many shuffles pass over it.
constexpr Index kPlacesInTile = 512;

/// The model without the term.
std::vector<Column> nuisance_of(const Term& term) {
  const Column& c = term.contrast;
  std::vector<Column> columns = term.model->columns;
  for (std::size_t row = 0; row < term.blocks.size(); ++row) {
    double along = 0;
    for (std::size_t j = 0; j < c.size(); ++j) along += c[j] * columns[j][row] / sum_of_products(c, c);
    for (std::size_t j = 0; j < c.size(); ++j) columns[j][row] -= along * c[j];
  }
  return columns;
}

/// Orthonormal: the term's own direction, and then those of the nuisance into which a shuffle can move
/// residuals. A column that is constant within the blocks is not among them.
std::vector<Column> moved_directions(const Term& term) {
  std::vector<Column> fixed, moved;
  for (const Column& column : nuisance_of(term)) {
    std::map<Index, double> of_block;
    bool is_fixed = term.contrast[0] == 0;
    for (std::size_t row = 0; row < column.size(); ++row)
      is_fixed = is_fixed && of_block.try_emplace(term.blocks[row], column[row]).first->second == column[row];
    (is_fixed ? fixed : moved).push_back(column);
  }
  const ColumnSpace unmoved(fixed);
  for (Column& column : moved) unmoved.remove_from(column);
  std::vector<Column> directions = ColumnSpace(moved).basis();
  Column own = ColumnSpace(term.model->columns).weights_for(term.contrast);
  const double length = std::sqrt(sum_of_products(own, own));
  for (double& weight : own) weight /= length;
  directions.insert(directions.begin(), own);
  return directions;
}

/// How far each row lies above the nuisance's fit, in the median place.
Column levels_of_rows(const Observations& observed, const Term& term) {
  constexpr Index kEnoughPlaces = 20'000;
  Column levels;
  for (std::vector<double>& residuals : residuals_by_row(observed, {term.model->animals, nuisance_of(term)},
                                                         1 + observed.places() / kEnoughPlaces))
    levels.push_back(residuals.empty() ? 0 : median_of(residuals));
  ColumnSpace(nuisance_of(term)).remove_from(levels);
  return levels;
}

}  // namespace

// The standard library's own shuffle differs between its versions.
Shuffle shuffle_of(const Term& term, Index seed, Index number) {
  const std::size_t n = term.blocks.size();
  Shuffle shuffle{std::vector<Index>(n), std::vector<float>(n, 1)};
  std::iota(shuffle.rows.begin(), shuffle.rows.end(), 0);
  if (number == 0) return shuffle;
  std::seed_seq seeds{seed, number};
  std::mt19937_64 random(seeds);
  std::map<Index, std::vector<std::size_t>> rows_so_far;
  for (std::size_t row = 0; row < n; ++row) {
    if (term.contrast[0] != 0) {
      shuffle.signs[row] = random() % 2 == 0 ? 1 : -1;
      continue;
    }
    std::vector<std::size_t>& block = rows_so_far[term.blocks[row]];
    block.push_back(row);
    std::swap(shuffle.rows[row], shuffle.rows[block[random() % block.size()]]);
  }
  return shuffle;
}

ShuffledMap::ShuffledMap(const Observations& observed, const Term& term, bool has_levels)
    : rows_(std::ssize(term.blocks)),
      directions_(moved_directions(term)),
      levels_(has_levels ? levels_of_rows(observed, term) : Column()),
      limits_(rows_ + 1) {
  for (Index degrees = 1; degrees <= rows_; ++degrees) {
    const auto limit = [n = static_cast<double>(degrees)](double p) {
      return static_cast<float>(std::pow(two_sided_t(p, n), 2) / n);
    };
    limits_[degrees] = {limit(kClusterFormingP), limit(kSignificant)};
  }
  level_limit_ = limits_[rows_ - ColumnSpace(term.model->columns).rank()].differing;
  PlaceFit whole(term), nuisance(term.model->animals, nuisance_of(term));
  residuals_.reserve((observed.places() + kPlacesInTile) * rows_);
  for (Index place = 0; place < observed.places(); ++place) {
    whole.fit(observed.at(place));
    nuisance.fit(observed.at(place));
    if (!std::isnan(whole.effect()) && whole.degrees() >= kFewestResidualDegrees && nuisance.squares() > 0)
      add(place, whole.degrees(), nuisance);
  }
}

std::vector<Exceedances> ShuffledMap::t_under(std::span<const Shuffle> shuffles, bool all) const {
  std::vector<float> weights;
  std::vector<std::vector<float>> of_levels;
  for (const auto& [rows, signs] : shuffles) {
    for (const Column& direction : directions_) {
      for (Index row = 0; row < rows_; ++row)
        weights.push_back(signs[row] * static_cast<float>(direction[rows[row]]));
    }
    of_levels.push_back(levels_along(std::span(weights).last(directions_.size() * rows_)));
  }
  const Index per_shuffle = std::ssize(directions_) * kPlacesInTile;
  std::vector<float> products(shuffles.size() * per_shuffle);
  std::vector<Exceedances> found(shuffles.size());
  for (Index first = 0; first < size(); first += kPlacesInTile) {
    multiply(std::span(residuals_).subspan(first * rows_, kPlacesInTile * rows_), weights, rows_, products);
    for (std::size_t shuffle = 0; shuffle < shuffles.size(); ++shuffle)
      search_tile(first, std::span(products).subspan(shuffle * per_shuffle, per_shuffle), of_levels[shuffle],
                  all, found[shuffle]);
  }
  return found;
}

void ShuffledMap::add(Index place, Index degrees, const PlaceFit& nuisance) {
  if (size() % kPlacesInTile == 0) residuals_.resize(residuals_.size() + kPlacesInTile * rows_);
  float* const first = &residuals_[residuals_.size() - kPlacesInTile * rows_ + size() % kPlacesInTile];
  const double scale = 1 / std::sqrt(nuisance.squares());
  double local_squares = 0;
  for (Index row = 0; row < rows_; ++row) {
    first[row * kPlacesInTile] = static_cast<float>(scale * nuisance.residuals()[row]);
    if (!levels_.empty()) local_squares += std::pow(scale * (nuisance.residuals()[row] - levels_[row]), 2);
  }
  places_.push_back(place);
  voxels_.push_back({static_cast<float>(degrees), limits_[degrees], static_cast<float>(scale),
                     static_cast<float>(local_squares)});
}

std::vector<float> ShuffledMap::levels_along(std::span<const float> weights) const {
  if (levels_.empty()) return {};
  std::vector<float> along;
  double unexplained = sum_of_products(levels_, levels_);
  for (; !weights.empty(); weights = weights.subspan(rows_))
    unexplained -= std::pow(
        along.emplace_back(std::inner_product(levels_.begin(), levels_.end(), weights.begin(), 0.0)), 2);
  return along[0] * along[0] < level_limit_ * unexplained ? along : std::vector<float>();
}

void ShuffledMap::search_tile(Index first, std::span<const float> r, const std::vector<float>& of_levels,
                              bool all, Exceedances& found) const {
  // A perfect fit gets a large t, and not an infinite one.
  constexpr float kLeastUnexplained = 1e-5F;
  std::array<float, kPlacesInTile> unexplained{};
  unexplained.fill(1);
  for (const float* along = r.data(); along < r.data() + r.size(); along += kPlacesInTile) {
#pragma omp simd
    for (Index i = 0; i < kPlacesInTile; ++i) unexplained[i] -= along[i] * along[i];
  }
  for (Index i = 0, end = std::min(kPlacesInTile, size() - first); i < end; ++i) {
    const Voxel& voxel = voxels_[first + i];
    if (r[i] * r[i] <= voxel.limits.differing * unexplained[i] && !all) continue;
    const auto keep_if_beyond = [&](ClusterKind kind, float effect, float left) {
      if (effect * effect <= voxel.limits.forming * left && !all) return;
      const float t = effect * std::sqrt(voxel.degrees / std::max(left, kLeastUnexplained));
      found[kind].push_back({static_cast<std::int32_t>(first + i), t,
                             std::abs(t) - std::sqrt(voxel.limits.forming * voxel.degrees)});
    };
    keep_if_beyond(kPlain, r[i], unexplained[i]);
    if (of_levels.empty()) continue;
    float left = voxel.local_squares;
    for (std::size_t k = 0; k < of_levels.size(); ++k) {
      const float along = r[k * kPlacesInTile + i] - voxel.scale * of_levels[k];
      left -= along * along;
    }
    if (const float effect = r[i] - voxel.scale * of_levels[0]; effect * r[i] > 0)
      keep_if_beyond(kLocal, effect, std::max(left, kLeastUnexplained));
  }
}

}  // namespace pellucid::study
